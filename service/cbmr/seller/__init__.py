"""What a seller does: recommend, answer partners, record feedback, agree contracts and keep books."""
