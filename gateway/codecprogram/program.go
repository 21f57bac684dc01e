// Package codecprogram is mcfed-codec, the process in which a node has AMR-WB and Opus coded by the
// system's C libraries. An executable that imports it is linked dynamically.
package codecprogram

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/mcfed/mcfed/gateway/internal/codec"
)

// Main serves the node at the other end of the standard input and output, and then exits.
func Main() {
	if stdin, err := os.Stdin.Stat(); err != nil || stdin.Mode()&os.ModeNamedPipe == 0 || len(os.Args) > 1 {
		fmt.Fprintln(os.Stderr, codec.ProgramName+` is started by mcfed. "mcfed check" says whether it has its libraries.`)
		os.Exit(2)
	}
	// A signal to the whole service must not silence calls while the node drains. This process ends
	// when the node does.
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	libraries := map[codec.Kind]codec.Library{codec.AMRWB: loadAMRWB(), codec.Opus: loadOpus()}
	if err := codec.Serve(os.Stdin, os.Stdout, libraries); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// Include makes this executable the codec program of the nodes in it, which then need no second file.
// Call it before all else: in a process that a node has started for that purpose, it does not return.
func Include() {
	if os.Args[0] == codec.ProgramName {
		Main()
	}
	codec.BuiltIn = true
}
