"""The numerics of a scorecard: fine bins, their joint penalised fit, and a readable card."""
