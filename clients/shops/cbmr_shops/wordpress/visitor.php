<?php
/** Puts the id of the shopper's browser on the order, so that it counts in an experiment. loader.js sets the cookie. */

namespace Cbmr;

defined( 'ABSPATH' ) || exit;

function put_visitor_on_order( $order ): void {
	$order = wc_get_order( $order );
	$id    = $_COOKIE['cbmr_visitor'] ?? '';
	if ( $order && is_string( $id ) && preg_match( '/^[0-9a-f]{32}$/D', $id ) && has_consent() ) {
		$order->update_meta_data( '_cbmr_visitor', $id );
		$order->save_meta_data();
	}
}

add_action( 'woocommerce_checkout_order_processed', __NAMESPACE__ . '\put_visitor_on_order' );
add_action( 'woocommerce_store_api_checkout_order_processed', __NAMESPACE__ . '\put_visitor_on_order' );
