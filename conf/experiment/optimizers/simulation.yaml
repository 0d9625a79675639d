dataset: narendra1,narendra,narendra3
model: rmlp,elman
