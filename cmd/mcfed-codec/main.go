// Command mcfed-codec codes AMR-WB and Opus for a static mcfed, which cannot load libraries itself.
// It is installed in the same folder.
package main

import "github.com/mcfed/mcfed/gateway/codecprogram"

func main() { codecprogram.Main() }
