"""The modelling language: terms, tables, constraints and the plain declarations that a model is made of."""
