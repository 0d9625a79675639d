hidden: 25
mode: parallel
skip: false
