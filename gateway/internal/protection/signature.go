package protection

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The part with the signatures, which MCData and MCVideo use too (TS 24.379 F.6).
const (
	typeSignatures = "application/vnd.3gpp.mcptt-signed+xml"
	signedDocSpace = "urn:3gpp:ns:mcpttSignedDoc:1.0"

	sha256Digest = "http://www.w3.org/2001/04/xmlenc#sha256"
	hmacSHA256   = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"

	// maxSignatures bounds, in bytes, what is parsed before anything has been verified.
	maxSignatures = mc.MaxParts * 2048
)

func isSignatures(p mc.Part) bool { return p.Type == typeSignatures }

func contentID(p mc.Part) string { return strings.Trim(p.Headers.Get("Content-ID"), "<> ") }

// sign gives each XML part a Content-ID of its own, and adds the part with their signatures.
func sign(parts []mc.Part, key *config.SPK, sender string) []mc.Part {
	doc := etree.NewDocument()
	doc.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	root := doc.CreateElement("signatures")
	root.CreateAttr("xmlns", signedDocSpace)
	for i, part := range parts {
		if !isXML(part) {
			continue
		}
		// One that it has is kept, since a header may refer to it.
		if _, err := partWithID(parts, contentID(part)); err != nil {
			parts[i].Headers = slices.Clone(part.Headers)
			parts[i].Headers.Set("Content-ID", "<"+sip.Token()[:16]+"@mcfed>")
		}
		addSignature(root, parts[i], key, sender)
	}
	if len(root.Child) == 0 {
		return parts
	}
	data, _ := doc.WriteToBytes() // writing to memory does not fail
	return append(parts, mc.Part{Type: typeSignatures, Data: data})
}

func addSignature(root *etree.Element, part mc.Part, key *config.SPK, sender string) {
	canonicaliser, digest := dsig.MakeC14N10RecCanonicalizer(), sha256.Sum256(part.Data)
	signature := root.CreateElement("Signature")
	signature.CreateAttr("xmlns", signatureSpace)
	info := signature.CreateElement("SignedInfo")
	info.CreateElement("CanonicalizationMethod").CreateAttr("Algorithm", canonicaliser.Algorithm().String())
	info.CreateElement("SignatureMethod").CreateAttr("Algorithm", hmacSHA256)
	reference := info.CreateElement("Reference")
	reference.CreateAttr("URI", "cid:"+url.PathEscape(contentID(part))) // RFC 2392 2
	reference.CreateElement("DigestMethod").CreateAttr("Algorithm", sha256Digest)
	reference.CreateElement("DigestValue").SetText(base64.StdEncoding.EncodeToString(digest[:]))
	canonical, _ := canonicaliser.Canonicalize(info) // likewise only writes to memory
	signature.CreateElement("SignatureValue").SetText(base64.StdEncoding.EncodeToString(mac(xmlKey(key, forSignature, sender), canonical)))
	signature.CreateElement("KeyInfo").CreateElement("KeyName").SetText(keyName(key))
}

// verify checks that each XML part has a good signature, and each signature its part. It returns the
// other parts than the signatures, and for each the one of the possible senders that signed it.
func (h *Hop) verify(all []mc.Part, possible []string) (parts []mc.Part, senders []string, failure *mc.Error) {
	parts = slices.DeleteFunc(slices.Clone(all), isSignatures)
	switch len(all) - len(parts) {
	case 0:
		return nil, nil, badSignature("the XML is not signed, and this link has a key")
	case 1:
	default:
		return nil, nil, badSignature("there is more than one part with signatures")
	}
	signatures, err := readSignatures(all[slices.IndexFunc(all, isSignatures)].Data)
	if err != nil {
		return nil, nil, badSignature("the signatures cannot be read: %v", err)
	}
	senders = make([]string, len(parts))
	for _, signature := range signatures {
		info := only(signature, signatureSpace, "SignedInfo")
		sender, err := h.signer(signature, info, possible)
		if err != nil {
			return nil, nil, badSignature("%v", err)
		}
		for _, reference := range info.SelectElements("Reference") {
			i, err := referredPart(parts, reference)
			if err != nil {
				return nil, nil, badSignature("%v", err)
			}
			senders[i] = sender
		}
	}
	for i, part := range parts {
		if isXML(part) && senders[i] == "" {
			return nil, nil, badSignature("%s is not signed", part.Type)
		}
	}
	return parts, senders, nil
}

func readSignatures(data []byte) ([]*etree.Element, error) {
	if len(data) > maxSignatures {
		return nil, fmt.Errorf("they are over %d bytes", maxSignatures)
	}
	doc, err := readXML(data)
	if err != nil {
		return nil, err
	}
	roots := doc.ChildElements()
	if len(roots) != 1 || roots[0].Tag != "signatures" {
		return nil, errors.New("the root element must be <signatures>")
	}
	signatures := slices.DeleteFunc(roots[0].ChildElements(), func(e *etree.Element) bool { return !is(e, signatureSpace, "Signature") })
	if len(signatures) == 0 || len(signatures) > mc.MaxParts {
		return nil, fmt.Errorf("there are %d; each XML part needs one", len(signatures))
	}
	return signatures, nil
}

// signer returns the possible sender whose key gives the value of a signature over its SignedInfo.
func (h *Hop) signer(signature, info *etree.Element, possible []string) (string, error) {
	if method := algorithm(only(info, signatureSpace, "SignatureMethod")); method != hmacSHA256 {
		return "", fmt.Errorf("the signature method is %.80q; use %s", method, hmacSHA256)
	}
	key, err := keyNamed(h.Keys, only(signature, signatureSpace, "KeyInfo", "KeyName").Text())
	if err != nil {
		return "", err
	}
	canonical, err := canonicalise(info)
	if err != nil {
		return "", err
	}
	value, _ := fromBase64(only(signature, signatureSpace, "SignatureValue").Text())
	for _, sender := range possible {
		if hmac.Equal(value, mac(xmlKey(key, forSignature, sender), canonical)) {
			return sender, nil
		}
	}
	return "", fmt.Errorf("a signature was not made with the key %08x as that is here; compare the key and its identity at both ends", key.ID)
}

// canonicalise returns a SignedInfo in the form that it names.
func canonicalise(info *etree.Element) ([]byte, error) {
	method := only(info, signatureSpace, "CanonicalizationMethod")
	prefixes := only(method, dsig.CanonicalXML10ExclusiveAlgorithmId.String(), "InclusiveNamespaces").SelectAttrValue("PrefixList", "")
	var exclusive dsig.Canonicalizer
	switch dsig.AlgorithmID(algorithm(method)) {
	case dsig.CanonicalXML10RecAlgorithmId:
		return dsig.MakeC14N10RecCanonicalizer().Canonicalize(info)
	case dsig.CanonicalXML10WithCommentsAlgorithmId:
		return dsig.MakeC14N10WithCommentsCanonicalizer().Canonicalize(info)
	case dsig.CanonicalXML10ExclusiveAlgorithmId:
		exclusive = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(prefixes)
	case dsig.CanonicalXML10ExclusiveWithCommentsAlgorithmId:
		exclusive = dsig.MakeC14N10ExclusiveWithCommentsCanonicalizerWithPrefixList(prefixes)
	default:
		return nil, fmt.Errorf("the canonicalisation is %.80q; use C14N 1.0, inclusive or exclusive", algorithm(method))
	}
	// This canonicaliser sees only the namespaces that are declared on the element itself.
	inherited, err := etreeutils.NSBuildParentContext(info)
	if err != nil {
		return nil, err
	}
	detached, err := etreeutils.NSDetatch(inherited, info)
	if err != nil {
		return nil, err
	}
	return exclusive.Canonicalize(detached)
}

// referredPart returns the index of the part that a Reference names, if it has the digest that was signed.
func referredPart(parts []mc.Part, reference *etree.Element) (int, error) {
	id, err := referredID(reference)
	if err != nil {
		return 0, err
	}
	i, err := partWithID(parts, id)
	if err != nil {
		return 0, err
	}
	if algorithm(only(reference, signatureSpace, "DigestMethod")) != sha256Digest {
		return 0, fmt.Errorf("the digest method must be %s", sha256Digest)
	}
	signed, _ := fromBase64(only(reference, signatureSpace, "DigestValue").Text())
	if digest := sha256.Sum256(parts[i].Data); !hmac.Equal(signed, digest[:]) {
		return 0, fmt.Errorf("%s is not as it was signed; the digest is of its octets, with no transform", parts[i].Type)
	}
	return i, nil
}

// referredID returns the Content-ID that a Reference names.
func referredID(reference *etree.Element) (string, error) {
	uri := reference.SelectAttrValue("URI", "")
	escaped, isCID := strings.CutPrefix(uri, "cid:")
	id, err := url.PathUnescape(escaped)
	if !isCID || err != nil {
		return "", fmt.Errorf("a signature refers to %.80q; name a part by a cid: URI", uri)
	}
	return strings.Trim(id, "<>"), nil
}

// withoutSignature takes the signature of one part out of parts. That needs no key, since each of the others stands by itself.
func withoutSignature(parts []mc.Part, id string) []mc.Part {
	i := slices.IndexFunc(parts, isSignatures)
	if i < 0 {
		return parts
	}
	doc, err := readXML(parts[i].Data)
	if err != nil || doc.Root() == nil {
		return parts // the receiver refuses it
	}
	root := doc.Root()
	for _, signature := range root.ChildElements() {
		if signed, err := referredID(only(signature, signatureSpace, "SignedInfo", "Reference")); err == nil && signed == id {
			root.RemoveChild(signature)
		}
	}
	if len(root.ChildElements()) == 0 {
		return slices.Delete(parts, i, i+1)
	}
	parts[i].Data, _ = doc.WriteToBytes() // writing to memory does not fail
	return parts
}

// partWithID returns the index of the one part that has a Content-ID.
func partWithID(parts []mc.Part, id string) (int, error) {
	has := func(p mc.Part) bool { return id != "" && contentID(p) == id }
	i := slices.IndexFunc(parts, has)
	switch {
	case i < 0:
		return 0, fmt.Errorf("the signed part %.80q is missing", id)
	case slices.ContainsFunc(parts[i+1:], has):
		return 0, fmt.Errorf("two parts have the Content-ID %.80q", id)
	}
	return i, nil
}
