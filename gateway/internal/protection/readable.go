package protection

import (
	"bytes"
	"slices"

	"github.com/beevik/etree"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Readable is what can be read of a protected message without its key.
type Readable struct {
	// Message is a copy that lacks whatever is encrypted.
	Message *sip.Message
	// Encrypted names the elements of the info body that it lacks.
	Encrypted []string
	// Entries is how many entries of a list it lacks.
	Entries int

	original *sip.Message
	parts    []mc.Part // of the original
}

// Read returns what can be read of m, or nil if m is not protected or its XML is malformed.
func Read(m *sip.Message) *Readable {
	parts, _ := mc.Split(m)
	r, visible := &Readable{original: m, parts: parts}, slices.Clone(parts)
	protected := slices.ContainsFunc(parts, isSignatures)
	for i, part := range parts {
		if !mayBeEncrypted(part) {
			continue
		}
		data, err := rewrite(part.Data, func(e *etree.Element) (bool, error) { return r.leaveOut(e, part), nil })
		if err != nil {
			return nil
		}
		visible[i].Data, protected = data, protected || !bytes.Equal(data, part.Data)
	}
	if !protected {
		return nil
	}
	r.Message = withParts(m, visible)
	return r
}

// leaveOut takes what is encrypted out of e, and reports whether there was any.
func (r *Readable) leaveOut(e *etree.Element, in mc.Part) bool {
	if encryptedContent(e) != nil {
		// Left empty, it has no value. It stays, so that the same element in the clear is seen to repeat it.
		removeContent(e)
		e.RemoveAttr("type")
		if in.IsInfo() {
			r.Encrypted = append(r.Encrypted, e.Tag)
		}
		return true
	}
	before := len(e.Attr)
	e.Attr = slices.DeleteFunc(e.Attr, func(a etree.Attr) bool { return isEncryptedURI(a.Value) })
	if len(e.Attr) < before && e.Tag == "entry" {
		e.Tag = "encrypted-entry" // an entry must have a URI
		r.Entries++
	}
	return len(e.Attr) < before
}

// Restore puts the protected XML back into onward, whose body was made from that of the copy. The other
// parts, such as SDP, stay as they are in onward. An XML part that was left out of onward stays
// out, with its signature. Restore reports whether it put anything back.
func (r *Readable) Restore(onward *sip.Message) bool {
	crossing, _ := mc.Split(onward)
	if !slices.ContainsFunc(crossing, isXML) {
		return false
	}
	kept := r.keptIn(crossing)
	others := slices.DeleteFunc(crossing, isXML)
	var parts []mc.Part
	unchanged := len(kept) == len(r.parts)
	for _, part := range kept {
		if isXML(part) {
			parts = append(parts, part)
			continue
		}
		i := slices.IndexFunc(others, func(p mc.Part) bool { return p.Type == part.Type })
		unchanged = unchanged && i >= 0 && bytes.Equal(others[i].Data, part.Data)
		if i >= 0 {
			part.Data = others[i].Data
			parts, others = append(parts, part), slices.Delete(others, i, i+1)
		}
	}
	if !unchanged {
		mc.Join(onward, parts)
		return true
	}
	mc.Join(onward, nil)
	onward.Body, onward.Decoded = r.original.Body, nil
	onward.Headers.Copy(r.original.Headers, "Content-Type", "Content-Disposition", "Content-ID", "Content-Transfer-Encoding")
	return true
}

// keptIn returns the original parts, less the XML ones that are not among those that cross.
func (r *Readable) keptIn(crossing []mc.Part) []mc.Part {
	kept := slices.Clone(r.parts)
	for _, part := range r.parts {
		same := func(p mc.Part) bool { return p.Type == part.Type && contentID(p) == contentID(part) }
		if isXML(part) && count(crossing, same) < count(r.parts, same) { // of two that are alike, neither is safe
			kept = withoutSignature(slices.DeleteFunc(kept, same), contentID(part))
		}
	}
	return kept
}

func count(parts []mc.Part, wanted func(mc.Part) bool) int {
	return len(parts) - len(slices.DeleteFunc(slices.Clone(parts), wanted))
}
