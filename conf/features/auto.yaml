_target_: gridnn.features.Auto
