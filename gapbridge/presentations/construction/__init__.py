"""Initial presentations: Reidemeister–Schreier, the cell method and Bass–Serre theory."""
