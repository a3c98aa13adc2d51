"""How a processor declares its parameters, and the curves that they can follow."""
