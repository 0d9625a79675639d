dataset:
  lead: 24
