"""The headers of WooCommerce's product export in other languages, past spellings included.

They are from WooCommerce's translations into German, Spanish, French, Italian, Portuguese, Dutch, Russian, Polish,
Japanese and Turkish.
"""

# ruff: noqa: RUF001

TRANSLATED = {
    "number": "Kimlik",
    "type": "Typ, Tipo, Тип, Rodzaj, タイプ, Tür",
    "id": "Artikelnummer, UGS, COD, REF, Артикул, Stok kodu (SKU)",
    "title": "Nombre, Nom, Nome, Naam, Имя, Nazwa, 名前, İsim",
    "status": "Veröffentlicht, Publicado, Publié, Pubblicato, Gepubliceerd, Опубликован, Opublikowano, "
    "Opublikowany, 公開済み, Yayımlanmış",
    "visibility": "Sichtbarkeit im Katalog, Visibilidad en el catálogo, Visibilité dans le catalogue, "
    "Visibilità nel catalogo, Visibilidade no catálogo, Zichtbaarheid in catalogus, "
    "Видимость в каталоге, Widoczność w katalogu, カタログでの表示, 表示されるカテゴリー, "
    "Katalogda görünürlük",
    "sale_from": "Fecha en que empieza el precio rebajado, "
    "Datum an dem der Angebotspreis beginnt, Datum an dem Angebotspreis beginnt, "
    "Día en que empieza el precio rebajado, Date de début de promo, "
    "Data di partenza del prezzo in saldo, Data de preço promocional começa em, "
    "Startdatum actieprijs, Дата начала действия скидки, Дата начала действия продажной цены, "
    "Data rozpoczęcia promocji, セール価格の開始日, İndirimli fiyatın başladığı tarih",
    "sale_to": "Fecha en que termina el precio de oferta, "
    "Datum an dem der Angebotspreis endet, Datum an dem Angebotspreis endet, "
    "Día en que termina el precio rebajado, Date de fin de promo, Data in cui termina l'offerta, "
    "Termine data del prezzo di vendita, Data de preço promocional termina em, "
    "Einddatum actieprijs, Дата окончания действия скидки, Дата окончания действия продажной цены, "
    "Data zakończenia promocji, セール価格の終了日, İndirimli fiyatın bittiği tarih",
    "available": "Vorrätig, Existencias, En inventario, En stock, Em estoque, Op voorraad, Наличие, В наличии, "
    "W magazynie, 在庫の有無, Stokta",
    "sale_price": "Precio de oferta, "
    "Angebotspreis, Precio rebajado, Tarif promo, Prezzo in offerta, Preço promocional, "
    "Actieprijs, Акционная цена, Цена распродажи, Cena promocyjna, セール価格, "
    "İndirimli satış fiyatı",
    "price": "Regulärer Preis, Precio normal, Tarif régulier, Prezzo di listino, Preço, Reguliere prijs, "
    "Базовая цена, Cena, 標準価格, Normal fiyat",
    "category": "Kategorien, Categorías, Catégories, Categorie, Categorias, Categorieën, Категории, Kategorie, "
    "カテゴリー, Kategoriler",
    "tags": "Schlagwörter, Etiquetas, Étiquettes, Tag, Etichette, Метки, Tagi, タグ, Etiketler",
    "image_url": "Bilder, Imágenes, Immagine, Imagens, Afbeeldingen, Изображения, Obrazki, 画像, Görseller",
    "group": "Übergeordnetes Produkt, Superior, Genitore, Ascendente, Produto ascendente, Hoofd, "
    "Родительский, Nadrzędny, Element nadrzędny, Rodzic, 親, Ebeveyn",
    "members": "Gruppierte Produkte, Productos agrupados, Groupes de produits, Produits groupés, "
    "Prodotti raggruppati, Grupo de produtos, Produtos agrupados, Gegroepeerde producten, "
    "Сгруппированные товары, Produkty grupowe, セット販売商品, Gruplanmış ürünler",
    "upsells": "Zusatzverkäufe, Ventas dirigidas, Produits suggérés, Montée en gamme, Up-sell, "
    "Aumentar vendas, Aumenta vendas, Апсэлы, Апсейл, Produkty up-sell, アップセル, "
    "Yukarı satışlar",
    "cross_sells": "Cross-Sells (Querverkäufe), Ventas cruzadas, Ventes croisées, Cross-sell, Venda cruzada, "
    "Кросселы, Produkty Cross-sell, クロスセル, Çapraz satışlar",
    "url": "Externe URL, URL externa, URL externe, URL esterno, URL esterna, Внешний URL, "
    "Zewnętrzny adres URL, 外部 URL, Harici URL",
    "brand": "Marken, Marcas, Marques, Marchi, Merken, Бренды, Marki, ブランド, Markalar",
    "cost": "Wareneinsatz, Coste de los productos, Coût des marchandises vendues, Costo dei beni, "
    "Custo das mercadorias, Kosten van goederen, Себестоимость товаров, Koszt towarów, 原価, "
    "Ürünlerin maliyeti",
}
