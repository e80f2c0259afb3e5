"""The base class of the estimators, and the parts from which each builds its fit."""
