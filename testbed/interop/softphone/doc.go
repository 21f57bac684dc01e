// Package softphone tests the gateway with baresip and Linphone, plain SIP phones that know nothing of MC.
// The tests need the build tag interop. They run in a network namespace of their own, because
// baresip binds wildcard addresses.
package softphone
