"""Policies that know the family of an unknown graph, and infer its hidden parameters.

They ignore the unit of weight. `told` has the policies that are told those parameters, whose values
are the ceilings of these families.
"""
