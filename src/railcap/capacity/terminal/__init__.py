"""The shortest repeating timetable of a stub terminal. Internal.

After Fernández-Rodríguez, Domínguez, Cucala and Fernández-Cardador (2025), "Transport Capacity
Maximization in Rail Mass Transit Stations Under Uncertainty". Equation numbers are theirs.

`solving` is the way in. It calls `exact` or `genetic`, which share `problem` and `timing`, and has
`checker`, which shares nothing with them, verify the plan.
"""
