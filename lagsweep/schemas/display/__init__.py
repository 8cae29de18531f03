"""How specs and models are shown: as YAML, as formulas and in notebooks."""
