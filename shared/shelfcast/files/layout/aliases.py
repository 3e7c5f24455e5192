"""Lists the other names that fields go by, ignoring case, accents, spaces and punctuation.

A field's own name comes first, then each of its groups here in turn: `qty` wins over `sales`,
which is often money. Two headers from one group are ambiguous. A name also matches with `id`,
`code` or `number` after it if the field is in `CODES`, and then wins over the bare name.
"""

_SKU = (
    "item, article, product, unique id, artikel, produit, producto, produto, articolo, articulo",
    "plu, ean, upc, gtin, barcode, stock code, material, part, reference, ref, code",
    "product sku, item sku, variant sku, product variant sku, lineitem sku",
    "product name, item name, article name",
    "product title, lineitem name, artikelbezeichnung, item description, product description",
    "menu item, items",
    "row labels",
    "codigo del articulo, codigo de articulo, codigo articulo, codigo de producto, codigo producto",
    "codigo",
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
    "week, week start, week starting, week commencing, iso week, year week, woche, kw",
    "week ending, week ended, week end date, week ending date",
    "month, year month, monat, mois, mes",
)
_ON_HAND = "stock, on hand, stock on hand, qty on hand, in stock, inventory"

ALIASES: dict[str, tuple[str, ...]] = {
    "date": (*_DAY, "period, at, time", "created at"),
    "period": ("date", *_DAY),
    "at": ("timestamp, datetime, sold at", "date", *_DAY, "time", "created at"),
    "sku": _SKU,
    "skus": ("sku, items, articles, products", *_SKU),
    "sale_point": _SALE_POINT,
    "sale_points": ("sale point, stores, outlets, shops, branches, locations", *_SALE_POINT),
    "quantity": (
        "units sold, qty sold, quantity sold, sold qty, sales qty, sales quantity, unit sales",
        "qty, units, y, menge, quantite, qte, cantidad, quantidade, quantita, aantal, anzahl",
        "sold, demand, pieces, pcs, volume, absatz",
        "items sold, number sold, net items sold, net quantity, net qty, net units",
        "lineitem quantity, total quantity, total qty, total units, sum of quantity, sum of qty",
        "verkauft, stuck",
        "sales, count",
        "demanda, demanda real, unidades, unidades vendidas",
    ),
    "family": ("product family, famille, familia, warengruppe", "category, product group"),
    "depot": ("warehouse, distribution centre, distribution center, dc",),
    "price": (
        "unit price, price per unit, selling price, sell price, sale price, retail price",
        "promo price, campaign price, preis, prix, precio, preco, prezzo, prijs",
        "vk preis, verkaufspreis, lineitem price",
    ),
    "full_price": (
        "regular price, normal price, list price, base price",
        "precio base, precio normal, precio regular, precio de lista",
    ),
    "representatives": (
        "active representatives, number of representatives, reps, active reps, salespeople",
        "representantes, representantes activas, representantes en campana",
        "numero de representantes, vendedoras, numero de vendedoras",
    ),
    "inflation": (
        "inflation index, price index, cpi, indice de inflacion, indice de precios, ipc",
        "inflation rate, inflacion, tasa de inflacion, tasa inflacion",
    ),
    "cost": ("unit cost, cost price, purchase price",),
    "promotion": ("promo, on promotion, on promo, promotion type, promo type, aktion",),
    "exposure": ("placement, display",),
    "sold_out": ("stockout, out of stock, oos, sell out",),
    "delivered": ("deliveries, delivered qty, qty delivered, units delivered, supplied",),
    "returned": ("returns, returned qty, qty returned, units returned, unsold, retoure",),
    "unmet": ("unmet demand, lost sales, missed sales",),
    "stock": ("on hand, stock on hand, qty on hand, closing stock, end inventory", "inventory"),
    "id": ("event id, line id, campaign id, campaign code",),
    "from": ("start, start date, starts, from date, date from, valid from, first day, begin, von",),
    "to": ("end, end date, ends, to date, date to, valid to, valid until, last day, until, bis",),
    "cancelled": ("canceled",),
    "name": ("product name, item name, article name", "description"),
    "unit": ("unit of measure, uom, einheit",),
    "pack": ("pack size, case size, units per pack",),
    "return_cost": ("waste cost",),
    "supplier": ("vendor",),
    "supplier_minimum": ("minimum order quantity, moq",),
    "delisted": ("discontinued",),
    "city": ("town",),
    "timezone": ("tz",),
    "opening_days": ("open days, trading days",),
}

CATALOGUE = "catalogue"  # stands for a topic below, in a catalogue seller's history

# By topic: in a table of its events, these names come even before the field's own.
FAVOURITES: dict[str, dict[str, str]] = {
    "campaigns": {
        "price": "promo price, promotion price, campaign price, offer price, aktionspreis"
    },
    CATALOGUE: {"price": "offer price, precio oferta, precio de oferta"},
    "deliveries": {"quantity": ", ".join(("delivered", *ALIASES["delivered"]))},
    "returns": {"quantity": ", ".join(("returned", *ALIASES["returned"]))},
    "stock": {"quantity": _ON_HAND},
    "depot-stock": {"quantity": _ON_HAND},
    "supply": {"quantity": "supply, received, available"},
}
# By topic: these names come after all of the field's others.
LAST_RESORTS: dict[str, dict[str, str]] = {
    "campaigns": {"promotion": "mechanic, deal, discount"},
    CATALOGUE: {
        "promotion": "offer, discount, promocion, oferta, descuento",
        "exposure": "advertising, publicidad, exposicion",
        "family": "categoria",
        "cost": "costo, coste, costo unitario, coste unitario",
    },
    "products": {"sku": "id"},
    "sale-points": {"sale_point": "id, code"},
}

CODES = ("sku", "skus", "sale_point", "sale_points", "depot")
CODE_SUFFIXES = ("id", "code", "number", "no", "nr", "nbr", "num", "nummer")

# In a history, these name the products that have no code, after any other header for the SKU.
NAME_HEADERS = (
    "description, title, bezeichnung, artikelname, produktname, designation, libelle, "
    "descripcion, descrizione, descricao, omschrijving, name, nom, nombre, naam"
)
YEAR_HEADERS = ("year", "yr", "iso_year", "jahr", "année", "año", "ano", "anno", "jaar")
START_HEADERS = (
    *("start", "start_date", "first_date", "first_day", "start_timestamp", "from"),
    *("startdatum", "beginn", "début", "inicio"),
)


def _words(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


# The rest are single words, any of which a header or a cell may hold.
ORDER_WORDS = _words(
    "order receipt transaction invoice ticket basket bill check",
    "bon beleg bestellung auftrag rechnung commande facture pedido factura ordine scontrino",
    "bonnummer belegnummer bestellnummer bestelling",
)
IDENTIFIER_WORDS = ORDER_WORDS | _words(
    "id no nr num number nummer numero index unnamed line row till register terminal cashier",
    "customer member card kasse kunde caisse client cliente table zip postcode phone",
)
CALENDAR_WORDS = _words(
    "year quarter month week day weekday weekend dow dayofweek hour minute time date period",
    "jahr quartal monat woche kw tag wochentag stunde annee trimestre mois semaine jour heure",
    "ano mes semana dia hora anno mese settimana giorno ora jaar maand dag uur",
)
# The first wins, since a catalogue number may also be a product's code.
CAMPAIGN_WORDS = (
    _words("campaign campana campanha campagne campagna kampagne"),
    _words("catalogue catalog catalogo brochure cycle ciclo"),
)
CIRCUMSTANCE_WORDS = _words(
    "holiday public school season open closed event weather temperature temp rain rainfall",
    "precipitation humidity wind customers visitors footfall transactions orders receipts",
    "revenue turnover discount feiertag ferien wetter temperatur regen umsatz kunden ferie",
    "vacances meteo pluie festivo temperatura lluvia",
)
VOID_WORDS = _words(
    "void voided cancel cancelled canceled cancellation deleted declined",
    "storno storniert stornierung annule annulee annulation anulado anulada cancelado cancelada",
    "annullato annullata stornato geannuleerd makulerad anulowany anulowane",
)
REMARK_WORDS = _words("note notes comment comments remark remarks name description")
