// Package encryption captures the link between two systems, to see what of their media can be read on it.
package encryption
