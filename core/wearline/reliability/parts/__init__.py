"""The reliability of machine parts, a module for each kind.

An input that scatters is a `Quantity`, or a plain number if it does not. A check gives a `Margin`.
Scatter is carried through each formula to first order, which suits a cv of up to about 0.2.
"""
