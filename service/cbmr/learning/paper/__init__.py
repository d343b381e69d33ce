"""The algorithms of Tekin, Zhang and van der Schaar, "Distributed Online Learning in Social Recommender Systems".

Where the paper leaves something open, or its text and pseudocode differ, the code does the following.
docs/research/paper.md has the readings that affect the comparison with the published figures.

- Contexts: a feature in `numeric_features` is cut into m_T parts of its range. Each value of `item`, or of a feature in
  `text_features`, is its own cell. Other context is not used. A partner's `item` is another cell than an own item with
  the same id.
- Time: each seller counts its own decisions, answers to partners included.
- Feedback: a showing counts when it happens, and its purchase when that arrives, in the phase of the showing. A refund
  takes the purchase back.
- Units from a partner: the definition counts items recommended, and the text says purchased. We count purchases.
- Percentage commission: the owner ranks by price × rate, and the asker learns the commission earned. With a fixed
  commission the owner ranks by rate.
- Inventories: items come and go. A partner may return fewer than asked, and that counts as a try of the bundle. A
  failed call does not.
- Relays: a relay treats its own partners as arms when it answers, and ranks by what the showing shop earns. A partner
  that relays is trained as if it had D_k^D_h × F_max items (`max_degree`, `max_hops`), unless `partner_sizes` names it.
- CBMR-ind's update of an own item: the pseudocode divides by a partner's counter and adds "was shown". We keep the
  running mean of purchases.
- Ties in CBMR-ind go to the lower id, so that an exploiting slot has probability 1.
- CBMR-d's order of phases: the text picks at random among all that are due. The pseudocode explores own items, trains,
  and then explores the rest. We follow the pseudocode.
- CBMR-d's updates: `Explore` and `Exploit` omit the purchase rate, which the text requires for own shoppers too. We
  update both means.
- CBMR-d's trainings in the paper's experiment: of 45 + 20 + 3 actions, two ask one partner for two items. The paper's
  12,391 is 21 × 486 + 2,185, as if one of the two were left out. We train both.
"""
