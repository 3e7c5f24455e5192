"""The other names that fields go by, ignoring case, accents, spaces and punctuation.

A field's own name comes first, then each of its groups here in turn: `qty` wins over `sales`,
which is often money. Two headers from one group are ambiguous. A name also matches with `id`,
`code` or `number` after it if the field is in `CODES`, and then wins over the bare name.
"""

_SKU = (
    "item, article, product, unique id, artikel, produit, producto, produto, articolo, articulo",
    "plu, ean, upc, gtin, barcode, stock code, material, part, reference, ref, code",
    "product name, item name, article name",
)
_SALE_POINT = (
    "store, outlet, shop, branch, point of sale, sales point, filiale, magasin, tienda, loja",
    "location, site, kiosk, restaurant, pos",
    "store name, outlet name, shop name, branch name, location name",
)
_DAY = (
    "ds, sale date, sales date, business date, transaction date, datum, fecha, data",
    "timestamp, datetime, invoice date, order date, delivery date, sold at, period start",
    "day, jour, tag",
    "week, week start, week starting, week commencing, iso week",
    "month, year month",
)

ALIASES: dict[str, tuple[str, ...]] = {
    "date": (*_DAY, "period, at, time"),
    "period": ("date", *_DAY),
    "at": ("timestamp, datetime, sold at", "date", *_DAY, "time"),
    "sku": _SKU,
    "skus": ("sku, items, articles, products", *_SKU),
    "sale_point": _SALE_POINT,
    "sale_points": ("sale point, stores, outlets, shops, branches, locations", *_SALE_POINT),
    "quantity": (
        "units sold, qty sold, quantity sold, sold qty, sales qty, sales quantity, unit sales",
        "qty, units, y, menge, quantite, qte, cantidad, quantidade, quantita, aantal, anzahl",
        "sold, demand, pieces, pcs, volume, absatz",
        "sales",
    ),
    "family": ("product family, famille, familia, warengruppe", "category, product group"),
    "depot": ("warehouse, distribution centre, distribution center, dc",),
    "price": (
        "unit price, price per unit, selling price, sell price, sale price, retail price",
        "promo price, campaign price, preis, prix, precio, preco, prezzo, prijs",
    ),
    "cost": ("unit cost, cost price, purchase price",),
    "promotion": ("promo, on promotion, on promo, promotion type, promo type, aktion",),
    "exposure": ("placement, display",),
    "sold_out": ("stockout, out of stock, oos, sell out",),
    "delivered": ("deliveries, delivered qty, qty delivered, units delivered, supplied",),
    "returned": ("returns, returned qty, qty returned, units returned, unsold",),
    "unmet": ("unmet demand, lost sales, missed sales",),
    "id": ("event id, line id, campaign id, campaign code",),
    "from": ("start, start date, starts, from date, date from, valid from, first day, begin",),
    "to": ("end, end date, ends, to date, date to, valid to, valid until, last day, until",),
    "cancelled": ("canceled",),
    "name": ("product name, item name, article name", "description"),
    "pack": ("pack size, case size, units per pack",),
    "delisted": ("discontinued",),
    "city": ("town",),
    "timezone": ("tz",),
    "opening_days": ("open days, trading days",),
}

CODES = ("sku", "skus", "sale_point", "sale_points", "depot")
CODE_SUFFIXES = ("id", "code", "number", "no", "nr", "nbr", "num", "nummer")
