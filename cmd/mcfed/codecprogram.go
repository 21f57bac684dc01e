//go:build linux && cgo

package main

import "github.com/mcfed/mcfed/gateway/codecprogram"

// With cgo, mcfed is linked to the C library anyway, and is its own codec program. Without, it is
// static and runs the mcfed-codec beside it.
func init() { codecprogram.Include() }
