package owner

import (
	"bytes"
	"maps"
	"slices"
)

// Parted may be implemented by an entity that grows with its group. Its Snapshot then holds only what
// stays small, and the rest is stored in named parts, of which a write carries those that changed.
type Parted interface {
	// SnapshotParts follows each Snapshot. It tells p of every part that may have changed since it
	// was last called, and after a Restore of every part.
	SnapshotParts(p *Parts) error
	// RestoreParts follows each Restore, and must not keep or change the map. A record from before
	// the entity had parts has none, and everything in its snapshot.
	RestoreParts(parts map[string][]byte) error
}

// Parts is the parts of one entity, as of its last snapshot.
type Parts struct {
	all map[string][]byte
	// unsaved names those that may differ from the stored record.
	unsaved map[string]struct{}
	// before has what the parts that changed since the last mark were then, or nil for a new one.
	before map[string][]byte
}

// Set gives a part its content, which nobody may change afterwards. Nil removes the part.
func (p *Parts) Set(name string, content []byte) {
	old, exists := p.all[name]
	if exists == (content != nil) && bytes.Equal(old, content) {
		return
	}
	if p.before == nil {
		p.before = map[string][]byte{}
	}
	if _, noted := p.before[name]; !noted {
		p.before[name] = old
	}
	p.put(name, content)
}

func (p *Parts) put(name string, content []byte) {
	if p.all == nil {
		p.all = map[string][]byte{}
	}
	if p.unsaved == nil {
		p.unsaved = map[string]struct{}{}
	}
	p.unsaved[name] = struct{}{}
	if content == nil {
		delete(p.all, name)
	} else {
		p.all[name] = content
	}
}

// mark makes the present parts those to which revert returns.
func (p *Parts) mark() { p.before = nil }

// revert leaves the parts that it changes unsaved, since a write that failed may have been made.
func (p *Parts) revert() {
	for name, content := range p.before {
		p.put(name, content)
	}
	p.mark()
}

func (p *Parts) changed() []string { return slices.Collect(maps.Keys(p.unsaved)) }

func (p *Parts) saved() { p.unsaved = nil }

// restore sets an entity to a snapshot and its parts.
func restore(e Entity, state []byte, parts map[string][]byte) error {
	err := e.Restore(state)
	if parted, ok := e.(Parted); ok && err == nil {
		err = parted.RestoreParts(parts)
	}
	return err
}
