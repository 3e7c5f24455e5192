"""What each topic, field and stage means. `make docs` writes docs/reference/topics.md from this.

The generator stops at a topic, field or stage that has no entry here, and at an entry that names
nothing.
"""

TOPICS = {
    "sales": "One till line. Its `id` counts once per sale point and day.",
    "deliveries": "Units that reached a sale point. An `id` counts once per sale point and period.",
    "returns": "Units that came back unsold. An `id` counts once per sale point and period.",
    "stock": "A count of the units on hand at the end of a period. A later count replaces it.",
    "closes": "Ends a sale point's period, and any earlier one that is still open.",
    "products": "Master data of a SKU. None is needed to start.",
    "sale-points": "Master data of a sale point. None is needed to start.",
    "depots": "Master data of a depot. None is needed to start.",
    "campaigns": (
        "A price, promotion or exposure for some SKUs. It counts for every period that it touches. "
        "Where two overlap, the one that began later wins, and then the one that names the sale "
        "point."
    ),
    "drivers": (
        "A figure that is known before its period and may move demand, such as the temperature. A "
        "sale point's own value beats the network's."
    ),
    "supply": "The units of a SKU that a depot really has for a period.",
    "estimates": "A person's forecast. A later message with the same `id` is a new version.",
    "standards": "How far two figures may differ before that is an exception.",
    "promotions": "What to expect of a kind of promotion that has no history.",
    "resolutions": "A planner's answer to an exception.",
    "refits": "Asks for a new model now.",
    "observations": "A sale point's facts for one period, added up. Null is unknown, and not zero.",
    "forecasts": (
        "A sale point's demand in a coming period. Sale point `*` is the network. Quantiles are "
        "whole for goods that sell in whole units."
    ),
    "depot-forecasts": "The forecasts of one depot's sale points, added up.",
    "lost-sales": "Demand that was not served.",
    "orders": "What to deliver to a sale point. The policy asked for `forecast + safety - stock`.",
    "manifests": "A depot's orders, totalled. It follows them once a burst of changes is over.",
    "models": "A fitted model.",
    "launches": "The first forecast of a new SKU or sale point. The latest message about it holds.",
    "clusters": "Sale points that sell alike, as found at each refit. The latest message holds.",
    "exceptions": "Something that a planner should look at. Each change keeps the same `id`.",
    "consensus": "A period's departures from the agreed standards, and what was decided.",
    "dead-letters": "A message that was refused.",
    "internal.entries": "Checked facts and period ends, on their sale point's partition.",
    "internal.bulletins": "The catalog log: the plans and master data that were accepted.",
    "internal.cases": "Exceptions and resolutions, on their way to `exceptions`.",
    "internal.reviews": "Past forecasts beside what sold, for the history files.",
    "internal.outlooks": "The demand that each delivery must cover, with stock and past sales.",
    "internal.shares": "Each sale point's contribution to the depot and network forecasts.",
}

# Each stage's service, its job, and the most workers that it can use.
STAGES = {
    "gate": ("ledger", "Accepts or refuses plans and master data.", "One"),
    "intake": ("ledger", "Checks facts, and sorts them by sale point.", "One per partition"),
    "closer": ("ledger", "Holds a close until all earlier facts are in.", "One per partition"),
    "books": ("ledger", "Drops repeats, and adds up observations.", "One per partition"),
    "refitter": (
        "refitter",
        "Keeps the history files, and fits models, launches and clusters.",
        "One. Others stand by, each with its own data directory.",
    ),
    "forecaster": ("forecaster", "Learns from observations, and forecasts.", "One per partition"),
    "totals": ("forecaster", "Adds forecasts up to depots and the network.", "One"),
    "cases": ("forecaster", "Keeps the exceptions and the consensus.", "One"),
    "dispatcher": (
        "dispatcher",
        "Decides orders and manifests.",
        "One per partition, and per depot",
    ),
}

# The fields that mean the same wherever FIELDS says nothing else.
COMMON_FIELDS = {
    "id": "The sender's name for this event.",
    "sale_point": "The sale point's code.",
    "sku": "The product's code.",
    "depot": "The depot's code.",
    "period": "The period's first date.",
    "quantity": "Units.",
    "author": "Who says so.",
    "reason": "Why.",
    "city": "The sale point's city.",
    "region": "The sale point's region.",
    "timezone": "An IANA name, such as `Europe/Paris`.",
    "sale_points": "Where it applies. When absent, everywhere.",
    "policy": "`newsvendor`, `median`, `seasonal` or `fixed`.",
    "service_level": "An aim: the chance of not selling out.",
    "target_returns": "An aim: the share of deliveries that may come back.",
    "margin": "An aim, with `return_cost`: what a missed sale loses.",
    "return_cost": "What a unit that comes back costs.",
    "lead_time": "The periods between the next one and the delivery.",
    "minimum": "The least to have on the shelf.",
    "maximum": "The most that the shelf holds.",
    "unmet": "Units that were asked for and not served.",
    "revision": "The highest is the truth.",
    "part": "This part's number, from 1.",
    "parts": "How many parts the message has.",
    "lines": "One for each SKU.",
    "model": "The model's name.",
    "mean": "The expected demand.",
    "final": "Whether the cut-off has passed.",
}

# By the name of the type, and then by the field's name in JSON.
FIELDS = {
    "Sale": {
        "at": "RFC 3339. Without an offset, the sale point's local time.",
        "quantity": "Units, which may be a fraction. Negative is a refund.",
        "price": "Kept in Kafka only. Forecasts read the prices of campaigns and products.",
        "sold_out": "Whether the SKU sold out in this period.",
    },
    "Delivery": {"quantity": "Units. Negative corrects an earlier delivery."},
    "Return": {
        "period": "The period of their delivery.",
        "quantity": "Units. Negative corrects an earlier return.",
    },
    "Close": {
        "status": "A period that was `shut` or `silent` teaches nothing.",
        "history": "Learn from the period, but forecast and order nothing.",
        "unrecorded": "SKUs whose sales are unknown, and not zero.",
    },
    "Product": {
        "family": "The group whose SKUs learn from each other.",
        "name": "A name to show.",
        "content": "Its class for clustering, such as `sport`.",
        "price": "The full price of a unit.",
        "cost": "The cost of a unit.",
        "pack": "Orders are multiples of it.",
        "shelf_life": "The periods in which a unit can be sold. Over 15, expiry is not modelled.",
        "sale_points": "Where it is carried from now on.",
        "delisted": "Takes it out of the range.",
        "expected_mean": "Your guess of its demand per period, until it has sales.",
        "competitors": "SKUs whose promotions take its sales.",
        "other_sizes": "SKUs that are the same product in another size.",
        "replaces": (
            "An old code. The new one takes over its history, state, sale points and campaigns, "
            "and whichever of family, content, price, cost, pack and shelf life it does not state."
        ),
        "counts_as": "An equivalent SKU, as part of which this one is forecast and ordered.",
        "analogues": "Known SKUs from which a new one borrows its first forecast.",
        "launch": (
            "How new it is. When absent, `line-extension` if an analogue is of the same family, "
            "and otherwise `new-category`."
        ),
        "attributes": "Traits, such as flavour, by which analogues are suggested.",
        "picture": "For the console, which shows only a `data:image/` URL.",
    },
    "Analogue": {
        "scores": "How alike the two are in each respect, from 1 to 10.",
        "method": "Whether the scores are averaged or multiplied.",
        "direction": "Whether the new SKU should sell less or more than this one.",
    },
    "SalePoint": {
        "activity": "Its class or channel. The setting `activities` gives a class its own terms.",
        "country": "Whose public holidays apply, such as `DE` or `DE-BY`.",
        "opening_days": "Other weekdays get no delivery.",
        "delivery_days": "An order covers the days up to the next delivery.",
        "closed": "Dates on which it will be shut, and gets no delivery.",
        "limits": "Its own limits, by SKU.",
        "like": "The sale points from which a new one borrows its first forecast.",
    },
    "Limits": {"subscribers": "Copies promised to subscribers. Sales include them."},
    "Depot": {
        "cutoff": "When its orders become final, such as `04:00`, in its time zone.",
        "cutoff_days": "How many days before the period begins that cut-off falls.",
    },
    "Campaign": {
        "skus": "The SKUs that it covers.",
        "from": "The first day.",
        "to": "The last day, at most 3,660 days later.",
        "price": "The price while it runs.",
        "promotion": "Its kind, such as `2 for 1`.",
        "exposure": "Its kind of display.",
        "offer": "Different offers of one SKU are forecast separately, and add up.",
        "cancelled": "Takes the campaign back.",
    },
    "Driver": {
        "name": "Any name. `holiday`, `representatives` and `inflation` have special uses.",
        "value": "Its value in that period.",
    },
    "Estimate": {
        "quantity": "The mean. Give this or `type`.",
        "type": (
            "One of Boada's steps, with sizes of our own: `up-1`, `up-2` and `up-3` are 1.1, 1.25 "
            "and 1.5 times the model's forecast, and `down-1` and `down-2` are 0.9 and 0.75."
        ),
        "sale_point": (
            "When absent, the network. The quantity, less the sale points' own overrides, is then "
            "spread over them by the model's means."
        ),
        "kind": "An override replaces the forecast. A partner's estimate is blended in.",
        "stage": "`operational` is for adjustments after `final`. It is in force at every stage.",
        "withdrawn": "It no longer holds.",
        "undo": "This version restores an earlier one.",
    },
    "Standard": {
        "share": "The difference allowed, as a share.",
        "units": "The difference allowed in units, if that is more.",
        "family": "When absent, every family without a standard of its own.",
    },
    "Promotion": {
        "name": "The kind, as campaigns name it.",
        "like": "A known kind to treat it as.",
        "index": "How many percent more it sells.",
    },
    "Resolution": {
        "id": "The exception's id.",
        "outcome": "Whether the figure is corrected or accepted as it is.",
        "quantity": "The corrected figure. It becomes a final override, unless the period is over.",
    },
    "Observation": {
        "status": "Whether the sale point traded.",
        "history": "Whether the period is only to be learned from.",
    },
    "ObservationLine": {
        "sold": "Units sold.",
        "delivered": "Units delivered.",
        "returned": "Units that came back.",
        "stock": "Units counted at the end.",
        "sold_out": "Whether demand may have been more than the sales.",
    },
    "Forecast": {"depot": "The depot, on `depot-forecasts`."},
    "ForecastLine": {
        f"q{level}": f"Demand stays at or below this with a chance of {level}%."
        for level in (10, 30, 50, 70, 90)
    },
    "LostSalesLine": {"lost": "`unmet`, plus an estimate of what a sell-out hid."},
    "OrderLine": {
        "quantity": "Units to deliver, in whole packs.",
        "forecast": "The expected demand that the delivery covers.",
        "safety": "What the policy adds to that.",
        "stock": "What will still be there.",
        "rule": (
            "What set the quantity: `policy`, `sparse`, `subscribers`, `minimum`, `maximum`, "
            "`ceiling`, `no-delivery` or `supply`."
        ),
    },
    "Manifest": {"lines": "One for each SKU, region and city."},
    "ModelRelease": {
        "format": "The version of the layout of `parameters`.",
        "version": "The model's number.",
        "period": "The period from which it serves.",
        "published": "When it was published.",
        "digest": "A hash of the whole of `parameters`.",
        "kept": "Whether the refit found nothing better than the model before.",
        "diagnostics": "Figures on the fit, which depend on the model.",
        "parameters": "The model, or this part's piece of it.",
    },
    "Launch": {
        "sku": "The new SKU, if it is one.",
        "sale_point": "The new sale point, if it is one.",
        "lines": "One for each series. With none, the launch is taken back.",
        "kind": "How new it is.",
        "spread": "The standard deviation of the logarithm of the true level around a line's mean.",
        "opening": (
            "For a product, the factor on its lines under the planned offers, in each of its first "
            "seven days or four longer periods."
        ),
        "scenarios": "Three levels that demand may take.",
        "sources": "The analogues or sale points that it borrows from.",
        "notes": "What was used or left out, and why.",
    },
    "LaunchLine": {"mean": "The expected demand per traded period, with no offer."},
    "Scenario": {
        "name": "Which scenario it is.",
        "factor": "The factor on each line's mean.",
        "probability": "Its chance.",
    },
    "Source": {
        "name": "The SKU or sale point.",
        "mean": "Its demand per period.",
        "factor": "The similarity factor.",
        "hidden": "The size of its neural network, if one was good enough.",
        "r2": "That network's R².",
    },
    "Clusters": {
        "lines": "One for each sale point.",
        "classes": "The heat map's columns, largest first. Past 40, the smallest share the last.",
        "leaves": "The heat map's rows, in the dendrogram's order.",
        "linkage": "scipy's linkage matrix over the leaves. Each row is a list of four numbers.",
        "cut": "The height at which the tree is cut.",
        "sampled": "How many sale points the tree was grown from.",
    },
    "Member": {"cluster": "Its cluster, from 1.", "leaf": "Its place in `leaves`, from 0."},
    "Leaf": {
        "label": "A name to show.",
        "size": "How many sale points it stands for.",
        "cluster": "Its cluster, from 1.",
        "sales": "Demand per traded period and sale point, for each of `classes`.",
    },
    "Merge": {
        "left": "The left node.",
        "right": "The right node.",
        "height": "Where they join.",
        "leaves": "How many leaves lie below.",
    },
    "Notice": {
        "id": "The name under which it is resolved.",
        "kind": "The kind of exception.",
        "cause": "What happened, in words.",
        "system": "The system's figure.",
        "stated": "The figure that it is held against.",
        "units": "The units at stake.",
        "cost": "Their price, or the units where there is none.",
        "status": "Whether and how it was resolved.",
        "agreed": "The figure that was agreed.",
        "author": "Who resolved it.",
    },
    "Consensus": {"lines": "The exceptions.", "complete": "Whether none of them is open."},
    "DeadLetter": {
        "topic": "The topic that it was sent to.",
        "partition": "Its partition there.",
        "offset": "Its offset there.",
        "error": "Why it was refused.",
        "payload": "The message, as text.",
        "payload_base64": "The message, where it is not UTF-8.",
        "truncated": "Whether the payload was cut short.",
    },
}
