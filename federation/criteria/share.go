package criteria

import (
	"slices"
	"sync"
)

// mostSharedTexts bounds how many results of Share one Criteria remembers.
const mostSharedTexts = 16

// sharedTexts remembers the latest results of Share.
type sharedTexts struct {
	mu      sync.Mutex
	results []sharedText
}

type sharedText struct {
	labels     []string
	hideOrigin bool
	text       string
	err        error
}

// Share returns the text to send to a partner. Whoever matches c matches that text. It is what Expand returns, except that:
//   - with hideOrigin, each near: tells only which cell of a 1 km grid the requester is in;
//   - shapes that are too detailed for the limits of Parse are simplified, so that they take in a little more.
//
// The error, an *Error, is for criteria that are too long however simple their shapes are. The result is remembered.
func (c *Criteria) Share(sharedLabels []string, hideOrigin bool) (string, error) {
	if c == nil {
		return "", nil
	}
	c.shared.mu.Lock()
	defer c.shared.mu.Unlock()
	results := c.shared.results
	if i := slices.IndexFunc(results, func(r sharedText) bool { return r.hideOrigin == hideOrigin && slices.Equal(r.labels, sharedLabels) }); i >= 0 {
		return results[i].text, results[i].err
	}
	root := c.root
	if hideOrigin {
		// This comes first, so that the simplification cannot depend on the exact position either.
		root = root.withoutOrigin(false)
	}
	text, err := root.fittingText(sharedLabels)
	c.shared.results = append(results[max(0, len(results)-mostSharedTexts+1):], sharedText{slices.Clone(sharedLabels), hideOrigin, text, err})
	return text, err
}

// fittingText spells out the terms of a root with as much detail as the limits of Parse allow.
func (n *node) fittingText(shared []string) (string, error) {
	if text, err := n.spellOut(shared); err == nil {
		return text, nil
	}
	for grain := 1.0; grain <= coarsest; grain *= 2 {
		coarse, fits := n.widenedText(widener{shared: shared, grain: grain, tolerance: grain})
		if !fits {
			continue
		}
		// If it was the number of shapes that had to fall, there may be room for finer edges.
		for tolerance := 1.0; tolerance < grain; tolerance *= 2 {
			if finer, fits := n.widenedText(widener{shared: shared, grain: grain, tolerance: tolerance}); fits {
				return finer, nil
			}
		}
		return coarse, nil
	}
	// The error names a term that is too long even with the coarsest shapes, if one is so by itself.
	for _, term := range n.children {
		if _, fits := term.widenedText(widener{shared: shared, grain: coarsest, tolerance: coarsest}); !fits {
			return "", termError(term.String(), errTooLong)
		}
	}
	return "", &Error{Cause: errTooLong.Error()}
}

func (n *node) widenedText(w widener) (text string, fits bool) {
	wider := w.widen(n, false)
	if w.points > MaxPoints {
		return "", false
	}
	if wider == nil {
		wider = not(nowhere(Point{}))
	}
	f, err := wider.expand(false, w.shared)
	return f.String(), err == nil
}
