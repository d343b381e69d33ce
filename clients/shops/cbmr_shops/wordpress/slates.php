<?php
/** Puts the widget on product pages, on the cart, and wherever the block or the shortcode [cbmr] stands. */

namespace Cbmr;

defined( 'ABSPATH' ) || exit;

/** The id that WooCommerce's export, and so the service, knows a product by. */
function item_id( \WC_Product $product ): string {
	if ( '' !== $product->get_sku() ) {
		return $product->get_sku();
	}
	// Its number may be another product's SKU. A variation's SKU names no item, and so takes no number.
	$number = (string) $product->get_id();
	$other  = wc_get_product_id_by_sku( $number );
	return $other && 'product' === get_post_type( $other ) ? "id:$number" : $number;
}

function viewed_item(): string {
	$product = is_product() ? wc_get_product( get_queried_object_id() ) : null;
	return $product ? item_id( $product ) : '';
}

function cart_items(): string {
	$ids = array();
	foreach ( WC()->cart ? WC()->cart->get_cart() : array() as $line ) {
		$product = wc_get_product( $line['product_id'] );
		if ( $product ) {
			$ids[] = item_id( $product );
		}
	}
	return $ids ? wp_json_encode( $ids ) : '';
}

function slate( array $attributes ): string {
	if ( '' === setting( 'address' ) || '' === setting( 'key' ) ) {
		return '';
	}
	add_action( 'wp_footer', __NAMESPACE__ . '\print_loader' );
	$written = '';
	foreach ( array_filter( $attributes + array( 'heading' => setting( 'heading' ) ), 'strlen' ) as $name => $value ) {
		// esc_attr() would leave an "&amp;" in a SKU as it is, and the browser would then read another SKU.
		$written .= sprintf( ' %s="%s"', $name, htmlspecialchars( $value, ENT_QUOTES | ENT_SUBSTITUTE ) );
	}
	return "<cbmr-slate class=\"alignwide\" style=\"clear: both; margin-block: 1em\"$written></cbmr-slate>";
}

function print_loader(): void {
	$given = array(
		'address' => setting( 'address' ),
		'key'     => setting( 'key' ),
		'asks'    => function_exists( 'wp_has_consent' ),
	) + shopper_settings();
	$json  = wp_json_encode( $given, JSON_HEX_TAG | JSON_HEX_AMP );
	wp_print_inline_script_tag( '(' . trim( file_get_contents( __DIR__ . '/loader.js' ) ) . ")($json);" );
	$json = wp_json_encode( card_settings(), JSON_HEX_TAG | JSON_HEX_AMP );
	wp_print_inline_script_tag( '(' . trim( file_get_contents( __DIR__ . '/cards.js' ) ) . ")($json);" );
}

// It keeps a row's room free until the widget has loaded, and gives it up if the service is away.
add_action(
	'wp_head',
	function () {
		echo '<style>:where(cbmr-slate:not([kind=recent])) { --cbmr-height: clamp(20em, 36vw, 23em); } '
			. ':where(cbmr-slate:not([kind=recent], [add-label=""])) { --cbmr-height: clamp(23em, 41vw, 26em); } '
			. 'cbmr-slate:not(:defined, [kind=recent]) { display: block; visibility: hidden; animation: cbmr-room 10s; } '
			. '@keyframes cbmr-room { from, to { height: var(--cbmr-height); } }</style>';
	}
);

function cart_slate(): string {
	$items = 'yes' === setting( 'on_cart' ) ? cart_items() : '';
	return $items ? slate( array( 'placement' => 'cart', 'cart' => $items ) ) : '';
}

add_action(
	'woocommerce_after_single_product_summary',
	function () {
		echo 'yes' === setting( 'on_products' ) ? slate( array( 'placement' => 'product', 'item' => viewed_item() ) ) : '';
	},
	// After the description, and before WooCommerce's own related products.
	12
);

// With this field, the widget reports that a recommended product went into the cart. It has no name, so it is not sent.
add_action(
	'woocommerce_after_add_to_cart_button',
	function () {
		global $product;
		if ( $product instanceof \WC_Product && item_id( $product ) === viewed_item() ) {
			printf( '<input type="hidden" data-cbmr-ref="%s">', htmlspecialchars( viewed_item(), ENT_QUOTES | ENT_SUBSTITUTE ) );
		}
	}
);

add_action(
	'woocommerce_after_cart',
	function () {
		echo cart_slate();
	}
);

add_filter(
	'render_block_woocommerce/cart',
	function ( $html ) {
		return $html . cart_slate();
	}
);

/** A row that the shop's owner has placed, as a shortcode or a block. */
function placed_slate( array $given ): string {
	$names      = array( 'placement', 'kind', 'variety', 'slots', 'max-partner-slots', 'category' );
	$labels     = array( 'seller-label', 'add-label', 'add-all-label', 'view-label' );
	$attributes = array_fill_keys( array_merge( $names, $labels ), '' ) + array(
		'item'    => viewed_item(),
		// Any other page may be cached, and shown to another shopper.
		'cart'    => is_cart() || is_checkout() ? cart_items() : '',
		'query'   => get_search_query( false ),
		'heading' => 'recent' === ( $given['kind'] ?? '' ) ? '' : setting( 'heading' ),
	);
	// The editor may store an "&" as "&amp;".
	return slate( shortcode_atts( $attributes, array_map( 'html_entity_decode', $given ), 'cbmr' ) );
}

add_shortcode(
	'cbmr',
	function ( $given ) {
		return placed_slate( (array) $given );
	}
);
