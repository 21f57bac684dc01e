package codec

import (
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
)

// ProgramName is the codec program's file name, and the name under which it is run.
const ProgramName = "mcfed-codec"

// BuiltIn is set at the start of an executable that is the codec program too when run under its name.
var BuiltIn bool

// Abilities says, for each kind that cannot be decoded and encoded, why not.
type Abilities struct{ Missing map[Kind]string }

// Codes reports whether k can be decoded and encoded.
func (a Abilities) Codes(k Kind) bool { return k != Opaque && a.Missing[k] == "" }

// Converts reports whether legs with these encodings can hear each other.
func (a Abilities) Converts(one, other Encoding) bool {
	return one.Kind != Opaque && one.Kind == other.Kind || a.Codes(one.Kind) && a.Codes(other.Kind)
}

// Program is the codec program on disk, and what it could do when it last ran.
type Program struct {
	path string

	latest  atomic.Pointer[Abilities]
	probing sync.Mutex
}

// NewProgram returns the program at path. With none, it is this executable if that has it built in,
// and otherwise the file beside this executable.
func NewProgram(path string) *Program {
	switch {
	case path != "":
	case BuiltIn:
		path = "/proc/self/exe" // which stays the same when an upgrade replaces the file
	default:
		self, _ := os.Executable() // if that fails, so does the start of "/mcfed-codec"
		path = filepath.Join("/", filepath.Dir(self), ProgramName)
	}
	return &Program{path: path}
}

// Abilities returns what the program could do when it last ran. The first call runs it.
func (p *Program) Abilities() Abilities {
	if p.latest.Load() == nil {
		p.Refresh()
	}
	return *p.latest.Load()
}

// Refresh runs the program to learn what it can do, unless it is known to do everything.
func (p *Program) Refresh() {
	p.probing.Lock()
	defer p.probing.Unlock()
	if known := p.latest.Load(); known != nil && len(known.Missing) == 0 {
		return
	}
	if running, err := p.start(); err == nil {
		_ = running.stop()
	}
}

// start runs the program, and notes what it can do.
func (p *Program) start() (*process, error) {
	running, err := startProcess(p.path)
	var found Abilities
	if err == nil {
		found.Missing = running.missing
	} else {
		found.Missing = map[Kind]string{AMRWB: err.Error(), Opus: err.Error()}
	}
	p.latest.Store(&found)
	return running, err
}
