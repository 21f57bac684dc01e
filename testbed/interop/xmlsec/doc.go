// Package xmlsec tests the border's XML encryption and signatures against xmlsec1. It needs the build tag interop.
package xmlsec
