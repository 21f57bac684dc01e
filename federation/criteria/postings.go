package criteria

// postings holds a set of subjects under each key, and no empty set.
type postings[K comparable] map[K]set

// set spares a map for the many aliases and cells that have just one subject.
type set struct {
	one  *Entry
	many map[*Entry]struct{}
}

func (p postings[K]) add(key K, e *Entry) {
	switch s := p[key]; {
	case s.many != nil:
		s.many[e] = struct{}{}
	case s.one == nil || s.one == e:
		p[key] = set{one: e}
	default:
		p[key] = set{many: map[*Entry]struct{}{s.one: {}, e: {}}}
	}
}

func (p postings[K]) remove(key K, e *Entry) {
	s := p[key]
	delete(s.many, e)
	if s.one == e || s.len() == 0 {
		delete(p, key)
	}
}

func (s set) len() int {
	if s.one != nil {
		return 1
	}
	return len(s.many)
}

func (s set) each(visit func(*Entry)) {
	if s.one != nil {
		visit(s.one)
	}
	for e := range s.many {
		visit(e)
	}
}
