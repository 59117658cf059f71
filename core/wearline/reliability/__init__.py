"""The reliability engineer's classical calculations, one subject a module.

Import from the module that you need, such as `wearline.reliability.structures`. Life laws are
frozen scipy distributions, and any time unit will do as long as it is the same throughout.
"""
