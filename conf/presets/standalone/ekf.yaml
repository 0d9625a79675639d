# What changes in conf/optimizer for a network on its own, which has to fit more closely than a forecaster's members.
r: auto
epochs: 12
