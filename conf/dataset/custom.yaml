# For task=regression or task=simulation: a function of your own, as in
# dataset=custom dataset._target_=my_data.rows +dataset.count=300
_target_: null
