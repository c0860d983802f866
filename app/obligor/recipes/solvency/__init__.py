"""Jukna's solvency model: five logits on dummies, ranked on six indicators."""
