"""Several stations on one power network: charging and AC optimal power flow, decided together.

The method is that of Shi, Tuan, Savkin, Duong and Poor, "Model Predictive Control for Smart Grids with
Multiple Electric-Vehicle Charging Stations" (2018). Equation numbers here are theirs. Start at `night.py`.
"""
