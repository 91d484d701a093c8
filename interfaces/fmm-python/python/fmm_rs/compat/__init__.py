"""The calls of other packages, so that a script moves by changing one import."""
