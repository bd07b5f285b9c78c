plot = show = None
