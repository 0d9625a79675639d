# A class of your own, as in model=custom model._target_=my_models.Mine +model.width=2
_target_: null
