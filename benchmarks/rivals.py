"""Other ways to choose a slate in the baskets world. Each returns revenue per visit, in minor units."""

import re

import numpy as np

SLOTS = 4


def _indexed(world, seed):
    places = {product.id: place for place, product in enumerate(world.products)}
    for basket, viewed in world.visits(seed):
        yield [places[item_id] for item_id in basket.item_ids], places[viewed]


def _prices(world):
    return np.array([product.price for product in world.products], dtype=float)


def _revenue(scores, prices, basket, viewed):
    slate = [place for place in np.argsort(-scores)[: SLOTS + 1].tolist() if place != viewed][:SLOTS]
    return sum(prices[place] for place in slate if place in basket)


def best_fixed_ranking(world, seed):
    """Knows every visit in advance, and ranks items once by what they would earn if always shown."""
    prices, visits = _prices(world), list(_indexed(world, seed))
    counts = np.zeros(len(prices))
    for basket, viewed in visits:
        counts[basket] += 1
        counts[viewed] -= 1
    return sum(_revenue(prices * counts, prices, basket, viewed) for basket, viewed in visits) / len(visits)


def co_purchase_counts(world, seed):
    """Told every order. Ranks by price × earlier orders shared with the viewed item; popularity breaks ties."""
    prices = _prices(world)
    pairs = np.zeros((len(prices), len(prices)))
    total = 0.0
    for orders, (basket, viewed) in enumerate(_indexed(world, seed)):
        total += _revenue(prices * (pairs[viewed] + (pairs.diagonal() + 1) / (orders + 2)), prices, basket, viewed)
        pairs[np.ix_(basket, basket)] += 1
    return total / len(world.baskets)


def vowpal_wabbit(world, seed, options):
    """Conditional contextual bandits, told what the shown items earned. It sees ids, titles' words and prices."""
    import vowpalwabbit

    learner = vowpalwabbit.Workspace(f"--ccb_explore_adf --quiet -b 22 --random_seed {seed} {options}")
    prices = _prices(world)
    scale = prices.mean()
    words = [" ".join(re.findall(r"\w+", product.title.lower())) for product in world.products]
    actions = [
        f"ccb action |A a{place} |T {words[place]} |P price:{prices[place] / scale:.3f}" for place in range(len(prices))
    ]
    total = 0.0
    for basket, viewed in _indexed(world, seed):
        eligible = [place for place in range(len(prices)) if place != viewed]
        lines = [f"ccb shared |V v{viewed} |Q {words[viewed]}", *(actions[place] for place in eligible)]
        labels = []
        for (chosen, probability), *_ in learner.predict([*lines, *["ccb slot |"] * SLOTS]):
            earned = prices[eligible[chosen]] if eligible[chosen] in basket else 0
            total += earned
            labels.append(f"ccb slot {chosen}:{-earned / scale}:{probability} |")
        learner.learn(lines + labels)
    learner.finish()
    return total / len(world.baskets)
