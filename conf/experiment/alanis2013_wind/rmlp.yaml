hidden: 5
skip: false
