//go:build linux && !static

package main

import "github.com/mcfed/mcfed/gateway/codecprogram"

// A plain "go build" makes one file that transcodes, and that is therefore linked dynamically. With the
// tag "static" and without cgo, mcfed is static and runs the mcfed-codec beside it.
func init() { codecprogram.Include() }
