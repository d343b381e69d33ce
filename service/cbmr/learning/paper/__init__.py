"""The algorithms of Tekin, Zhang and van der Schaar, "Distributed Online Learning in Social Recommender Systems"."""
