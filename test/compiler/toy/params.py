NAMES = {"gain": 2.0}  # an ordinary module may hold anything
