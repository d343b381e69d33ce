<?php
/**
 * Plugin Name: cbmr recommendations
 * Description: Shows your cbmr service's recommendations, and notes on each order line which recommendation led to it.
 * Version: 0.1.0
 * Requires at least: 6.1
 * Requires PHP: 7.4
 * Requires Plugins: woocommerce
 * Update URI: false
 *
 * The shop's server never calls the service, so a service that is down cannot slow a page or a checkout.
 */

namespace Cbmr;

defined( 'ABSPATH' ) || exit;

add_action(
	'before_woocommerce_init',
	function () {
		if ( class_exists( \Automattic\WooCommerce\Utilities\FeaturesUtil::class ) ) {
			foreach ( array( 'custom_order_tables', 'cart_checkout_blocks' ) as $feature ) {
				\Automattic\WooCommerce\Utilities\FeaturesUtil::declare_compatibility( $feature, __FILE__ );
			}
		}
	}
);

add_action(
	'plugins_loaded',
	function () {
		if ( class_exists( 'WooCommerce' ) ) {
			require __DIR__ . '/settings.php';
			require __DIR__ . '/refs.php';
			require __DIR__ . '/arrivals.php';
			require __DIR__ . '/refunds.php';
			require __DIR__ . '/visitor.php';
			require __DIR__ . '/shopper.php';
			require __DIR__ . '/cards.php';
			require __DIR__ . '/slates.php';
			require __DIR__ . '/block.php';
		}
	}
);

add_filter(
	'plugin_action_links_' . plugin_basename( __FILE__ ),
	function ( $links ) {
		$page = admin_url( 'admin.php?page=wc-settings&tab=integration&section=cbmr' );
		return array_merge( array( '<a href="' . esc_url( $page ) . '">Settings</a>' ), $links );
	}
);
