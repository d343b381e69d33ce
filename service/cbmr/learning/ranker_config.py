"""The numbers by which `adaptive` ranks. Replay, simulations and experiments can vary each by its name.

Three kinds of number stand beside their use instead: bounds on work and memory, those on which stored data depends
(such as the features' first weights), and the guards against a partner that inflates its demand or returns no favour.
"""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


def _number(default: float, least: float, most: float, description: str) -> Any:
    return Field(default, ge=least, le=most, description=description)


def _prior(default: float, correction: str) -> Any:
    return _number(default, 0.1, 10_000, f"The k of the correction {correction}.")


def _evidence(default: float, description: str) -> Any:
    """Sales fade, so each default lies a little below a whole number."""
    return _number(default, 0.01, 10_000, description)


class RankerConfig(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    together_candidates: int = _number(40, 1, 200, "Candidates that sold with the shopper's products.")
    similar_candidates: int = _number(30, 1, 200, "Candidates with words like the page's.")
    popular_candidates: int = _number(40, 1, 200, "Candidates that are most in demand.")
    today_candidates: int = _number(15, 1, 200, "Candidates that have earned most in about the last day.")
    trending_candidates: int = _number(60, 1, 200, "Candidates in most orders lately, for the kind `trending`.")
    complement_candidates: int = _number(48, 1, 200, "Candidates of categories that go with the shopper's products.")
    new_candidates: int = _number(4, 1, 200, "Candidates that have had no chance to sell yet.")
    reorder_candidates: int = _number(20, 1, 200, "Candidates that the shopper ordered before.")
    boosted_candidates: int = _number(20, 1, 200, "Candidates for each rule that boosts.")
    favourite_candidates: int = _number(4, 1, 20, "Candidates for each of the shopper's features.")
    favourite_lift: float = _number(1.5, 1, 100, "The correction by a feature from which an item is such a candidate.")
    orders_today: float = _evidence(2.5, "Orders in about a day from which an item is one of today's candidates.")
    candidate_price_power: float = _number(0.3, 0, 1, "The power of the price by which popular candidates are chosen.")
    candidate_sales_prior: float = _prior(10, "by an item's sales from slates, in choosing popular candidates")
    unsuited_weight: float = _number(
        0.01, 0, 1, "What like words count for with another audience or a far higher price."
    )

    cart_items: int = _number(5, 1, 50, "How many of the cart's last products shape a slate.")
    recent_items: int = _number(3, 0, 50, "How many of the products viewed lately shape a slate.")
    recent_weight: float = _number(0.4, 0, 0.99, "What an item viewed lately counts for, against the viewed one.")
    view_weight: float = _number(0.3, 0, 10, "The orders that a view or click counts as in choosing candidates.")
    trend_prior: float = _number(2, 0.1, 10_000, "The orders after which an item's trend is half believed.")
    click_prior: float = _number(3, 0.1, 10_000, "The clicks after which an item's click rate is half believed.")
    least_presence: float = _number(
        0.08, 0.001, 1, "A new item counts as on sale for at least this share of the orders."
    )
    newcomer_lift: float = _number(10, 1, 100, "A new item is taken to sell so many times as well as the average.")

    enough_orders: float = _number(50, 1, 1e6, "The whole orders after which a small shop is treated as a large one.")
    item_prior_small: float = _prior(2, "by an item's own sales, in a small shop")
    item_prior_large: float = _prior(15, "by an item's own sales, in a large shop")
    viewed_prior_small: float = _prior(2, "beside one viewed item, in a small shop")
    viewed_prior_large: float = _prior(12, "beside one viewed item, in a large shop")
    feature_prior: float = _prior(3, "by a shopper's feature. It grows with the number of features")
    slot_prior: float = _prior(100, "by slot")
    placement_prior: float = _prior(20, "by placement")
    offer_place_prior: float = _prior(3, "by an offer's place in its partner's reply")
    offer_item_prior: float = _prior(3, "by an offered item's own sales")
    offer_viewed_prior: float = _prior(2, "of an offer beside one viewed item")

    far_dearer: float = _number(5, 1, 1000, "Above so many times the page's price, a product needs sales to be shown.")
    pairs_for_price: float = _evidence(0.3, "Sales with the shopper's products that overrule a guess by price.")
    pairs_for_colourway: float = _evidence(0.3, "Likewise, that give a colourway a card of its own.")
    pairs_for_audience: float = _evidence(1.5, "Likewise, for another audience. One order may hold a present.")
    pairs_for_same_title: float = _evidence(1.5, "Likewise, for a product with the viewed one's title.")
    sales_for_colourway: float = _evidence(0.5, "Sales after which a colourway of the shopper's product may show.")
    sales_for_price: float = _evidence(1.5, "Sales after which a far dearer product may stand on any page.")
    sales_for_belief: float = _evidence(4, "Sales after which a product's price counts in full. A pair counts as two.")
    shop_sales_for_belief: float = _evidence(30, "Sales from slates after which the weight of price is half believed.")
    dearer_costs: float = _number(0.5, 0, 5, "An unsold product's score falls by this power of its excess price.")

    category_orders: float = _number(2, 1, 10_000, "Orders with both from which two categories sell together.")
    category_share: float = _number(0.08, 0, 1, "They must also be this share of what sells with the first category.")
    complement_by_orders: float = _number(0.7, 0, 1, "How sure a complement is if its category sells with the page's.")
    complement_by_name: float = _number(0.5, 0, 1, "The same, if the two categories' names go together.")
    complement_as_accessory: float = _number(0.25, 0, 1, "The same, if it is called an accessory.")
    complement_by_words: float = _number(0.1, 0, 1, "The same, if it only shares words or an audience.")
    complement_cosine: float = _number(0.06, 0, 1, "The cosine of words from which it shares words.")
    alternative_cosine: float = _number(0.3, 0, 1, "The cosine of words above which it is an alternative instead.")
    add_on_price: float = _number(
        0.4, 0, 10, "Up to this share of the shopper's product's price, it is no alternative."
    )
    complement_price: float = _number(0.25, 0.01, 10, "The share of that price which a complement usually costs.")
    dearest_complement: float = _number(1.5, 0, 100, "The share of that price above which words make no complement.")
    main_product_price: float = _number(3, 0, 1000, "From so many times the median price, a product has accessories.")

    complement_gain: float = _number(4, 0, 10, "What a sure complement of a cart adds to the logarithm of its score.")
    category_repeat_cost: float = _number(0.8, 0, 4, "What each further guess from one category takes off it.")
    second_choice_cost: float = _number(1.5, 0, 10, "What a less likely audience or category takes off it.")
    variety_power: float = _number(0.8, 0, 5, "With a variety of 1, a score is divided by this power of popularity.")
    similar_cosine: float = _number(0.1, 0, 1, "The cosine of words from which a product is similar.")
    similar_cosine_elsewhere: float = _number(0.25, 0, 1, "The same, outside the viewed product's category.")
    enough_similar: int = _number(2, 1, 50, "With so many products in its category, a `similar` row takes no others.")
    same_category_cosine: float = _number(0.5, 0, 1, "The cosine that an offer of the page's category counts as.")
    related_cosine: float = _number(0.12, 0, 1, "The cosine of words from which an offer is related to the page.")
    least_match: float = _number(0.25, 0, 1, "The share of a search that a match holds.")
    share_of_best_match: float = _number(0.58, 0, 1, "A match also holds this share of what the best match holds.")

    draws: int = _number(16, 1, 64, "The slates that are drawn, of which one is shown.")
    runners_up: int = _number(16, 0, 200, "Own items beyond the slots that enter the draws.")
    large_shop_noise: float = _number(0.05, 0, 5, "The noise in the logarithm of every score, in a large shop.")
    item_noise: float = _number(0.2, 0, 5, "In a small shop, an own item's noise, in standard errors.")
    item_noise_in_context: float = _number(0.5, 0, 5, "The same, if the request has features or products.")
    offer_noise: float = _number(0.5, 0, 5, "The same, for an offer.")
    partner_bonus: float = _number(1.25, 0, 5, "Standard errors that an offer gains, since partners learn if shown.")
    partner_bonus_in_context: float = _number(0.25, 0, 5, "The same, if the request has features or products.")

    training_floor: float = _number(4, 0, 100, "After t requests, a partner has had this × √t trainings.")
    cheapest_training: float = _number(0.28, 0.01, 1, "The least that a training which costs little counts for.")
    requests_to_trust_costs: float = _number(
        500, 1, 1e6, "Until about so many requests, every training counts in full."
    )
    unrelated_training: float = _number(0.5, 0.01, 1, "A training with an unrelated offer counts for this share.")
    relayed_training: float = _number(0.5, 0.01, 1, "The same with a relay, whose trainings several sellers share.")
    empty_training: float = _number(
        0.2, 0.01, 1, "What a call that brings no acceptable offer counts for as a training."
    )
    unrelated_share: float = _number(0.15, 0, 1, "The share of pages on which unrelated offers are trained.")
    sales_for_training: float = _evidence(0.5, "Sales after which an offer is trained on any page.")
    partner_lot_share: float = _number(0.33, 0, 1, "Of many partners, one is asked by lot on this share of pages.")
    remembered_words_gain: float = _number(3, 0, 20, "What a page's very words add to a remembered offer's log score.")
    remembered_guess_weight: float = _number(
        0.5, 0.01, 100, "The answers on a page that this guess by words counts as."
    )
    sells_well_share: float = _number(
        0.6, 0, 10, "The share of its partner's usual demand from which an offer sells well."
    )
    enough_paid_share: float = _number(0.25, 0.01, 1, "Below this share of the expected money, offers are marked down.")
    told_item_prior: float = _prior(10, "by the sales of an offered item that tells its demand")
    calls_prior: float = _number(5, 0.1, 10_000, "The calls after which one page's record of winning is half believed.")
    worth_asking: float = _number(0.05, 0, 1, "An offer that wins a slot on this share of pages is always asked for.")
    worth_asking_a_relay: float = _number(0.3, 0, 1, "The same for a relay, which counts each call as a training.")
