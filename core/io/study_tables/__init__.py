"""Tables of subjects and of cuff readings, as people save them."""
