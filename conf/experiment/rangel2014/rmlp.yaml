hidden: 12
skip: false
