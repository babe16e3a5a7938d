"""Questions asked of an equilibrium: sensitivities, predictions, welfare, uncertainty and skims."""
