package owner

import (
	"bytes"
	"iter"
	"maps"
	"slices"
	"strings"
)

// Parted may be implemented by an entity that grows with its group. Its Snapshot then holds only what
// stays small, and the rest is stored in parts, of which a write carries those that changed. A part
// has a name within a section, which is one word.
type Parted interface {
	// SnapshotParts follows each Snapshot. It tells p of every part that may have changed since it
	// was last called, and after a Restore of every part.
	SnapshotParts(p *Parts) error
	// RestoreParts follows each Restore. A record from before the entity had parts has none, and
	// everything in its snapshot.
	RestoreParts(sections map[string]map[string][]byte) error
}

// Parts is the parts of one entity, as of its last snapshot.
type Parts struct {
	all   map[string][]byte // by section, a space and name
	sizes map[string]int    // of the sections
	// unsaved names those that may differ from the stored record.
	unsaved map[string]struct{}
	// before has what the parts that changed since the last mark were then, or nil for a new one.
	before map[string][]byte
}

func newParts(stored map[string][]byte) (p Parts) {
	for key, content := range stored {
		p.put(key, content)
	}
	p.saved()
	return p
}

// Set gives a part its content, which nobody may change afterwards. Nil removes the part.
func (p *Parts) Set(section, name string, content []byte) {
	var room [128]byte // so that a part that has not changed costs no allocation
	spelled := append(append(append(room[:0], section...), ' '), name...)
	old, exists := p.all[string(spelled)]
	if exists == (content != nil) && bytes.Equal(old, content) {
		return
	}
	key := string(spelled)
	if p.before == nil {
		p.before = map[string][]byte{}
	}
	if _, noted := p.before[key]; !noted {
		p.before[key] = old
	}
	p.put(key, content)
}

// SetAll makes some parts, none of them nil, the whole of a section.
func (p *Parts) SetAll(section string, parts iter.Seq2[string, []byte]) {
	names := make([]string, 0, p.sizes[section])
	for name, content := range parts {
		p.Set(section, name, content)
		names = append(names, name)
	}
	if len(names) == p.sizes[section] {
		return
	}
	kept := make(map[string]bool, len(names))
	for _, name := range names {
		kept[name] = true
	}
	prefix := section + " "
	for key := range p.all {
		if name, within := strings.CutPrefix(key, prefix); within && !kept[name] {
			p.Set(section, name, nil)
		}
	}
}

// Apply is SetAll if whole is true, and otherwise Set for each of the parts.
func (p *Parts) Apply(section string, parts map[string][]byte, whole bool) {
	if whole {
		p.SetAll(section, maps.All(parts))
		return
	}
	for name, content := range parts {
		p.Set(section, name, content)
	}
}

func (p *Parts) put(key string, content []byte) {
	if p.all == nil {
		p.all, p.sizes = map[string][]byte{}, map[string]int{}
	}
	if p.unsaved == nil {
		p.unsaved = map[string]struct{}{}
	}
	p.unsaved[key] = struct{}{}
	before := len(p.all)
	if content == nil {
		delete(p.all, key)
	} else {
		p.all[key] = content
	}
	section, _, _ := strings.Cut(key, " ")
	p.sizes[section] += len(p.all) - before
}

// mark makes the present parts those to which revert returns.
func (p *Parts) mark() { p.before = nil }

// revert leaves the parts that it changes unsaved, since a write that failed may have been made.
func (p *Parts) revert() {
	for key, content := range p.before {
		p.put(key, content)
	}
	p.mark()
}

func (p *Parts) changed() []string { return slices.Collect(maps.Keys(p.unsaved)) }

func (p *Parts) saved() { p.unsaved = nil }

// restore sets an entity to a snapshot and its parts.
func restore(e Entity, state []byte, parts map[string][]byte) error {
	err := e.Restore(state)
	parted, ok := e.(Parted)
	if err != nil || !ok {
		return err
	}
	sections := map[string]map[string][]byte{}
	for key, content := range parts {
		section, name, _ := strings.Cut(key, " ")
		if sections[section] == nil {
			sections[section] = map[string][]byte{}
		}
		sections[section][name] = content
	}
	return parted.RestoreParts(sections)
}
