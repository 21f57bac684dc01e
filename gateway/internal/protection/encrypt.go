package protection

import (
	"bytes"
	"crypto/cipher"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	aes128GCM = "http://www.w3.org/2009/xmlenc11#aes128-gcm"
	// The algorithm and the domain of an encrypted URI.
	uriAlgorithm = "128-aes-gcm"
	uriDomain    = "mc1-encryption.3gppnetwork.org"
	// encryptedDepth is how many levels an EncryptedData has.
	encryptedDepth = 3
)

// secretAttributes names, by element, the attribute that holds an identity. That of a conference's
// endpoint is among them, since it may repeat its user's.
var secretAttributes = map[string]string{
	"entry": "uri", "presence": "entity", "affiliation": "group", "functionalAlias": "functionalAliasID",
	"user": "entity", "endpoint": "entity",
}

// secretPlaces are the elements of a location body that say where someone is.
var secretPlaces = strings.Fields(`longitude latitude altitude horizontalaccuracy verticalaccuracy CurrentServingEcgi NeighbouringEcgi
	MbmsSaId MbsfnArea CurrentServingNcgi CL_NeighbouringNcgi CL_5GMbsfsaArea`)

// isSecretValue reports whether an element of an info body is encrypted: every identity, and whatever
// else has a wrapper such as mcpttURI. The schema lets no other be. The type of a request stays
// readable, so that a border without the key can tell its service.
func isSecretValue(e *etree.Element) bool {
	for _, suffix := range [...]string{"-access-token", "-request-uri", "-calling-user-id", "-called-party-id", "-calling-group-id", "-client-id"} {
		if strings.HasSuffix(e.Tag, suffix) {
			return true
		}
	}
	return e.Tag != "req-type" && e.Tag != "resp-type" && slices.ContainsFunc(e.ChildElements(), isWrapper)
}

func isWrapper(e *etree.Element) bool {
	for _, service := range [...]mc.Service{mc.PTT, mc.Data, mc.Video} {
		if kind, ok := strings.CutPrefix(e.Tag, string(service)); ok {
			return kind == "URI" || kind == "String" || kind == "Boolean"
		}
	}
	return false
}

// encrypter encrypts for one sender under one key.
type encrypter struct {
	aead    cipher.AEAD
	keyName string
}

func newEncrypter(key *config.SPK, sender string) encrypter {
	return encrypter{xmlCipher(key, sender), keyName(key)}
}

// part returns the data of p, with what is secret in its kind of body encrypted.
func (c encrypter) part(p mc.Part) ([]byte, error) {
	var edit func(*etree.Element) bool
	switch {
	case p.IsInfo():
		edit = func(e *etree.Element) bool { return isSecretValue(e) && c.content(e) }
	case p.IsLocation():
		edit = func(e *etree.Element) bool { return slices.Contains(secretPlaces, e.Tag) && c.content(e) }
	case p.Type == mc.TypeList || p.Type == mc.TypePresence || p.Type == mc.TypeConference:
		edit = c.attribute
	default:
		return p.Data, nil
	}
	return rewrite(p.Data, func(e *etree.Element) (bool, error) { return edit(e), nil })
}

// content replaces the content of e by an EncryptedData, unless it is empty or encrypted already.
func (c encrypter) content(e *etree.Element) bool {
	if len(e.Child) == 0 || isMarkedEncrypted(e) {
		return false
	}
	var plain bytes.Buffer
	for _, token := range e.Child {
		token.WriteTo(&plain, &exactText)
	}
	removeContent(e)
	e.CreateAttr("type", "Encrypted")
	data := e.CreateElement("EncryptedData")
	data.CreateAttr("xmlns", encryptionSpace)
	data.CreateAttr("Type", encryptionSpace+"Content")
	data.CreateElement("EncryptionMethod").CreateAttr("Algorithm", aes128GCM)
	info := data.CreateElement("KeyInfo")
	info.CreateAttr("xmlns", signatureSpace)
	info.CreateElement("KeyName").SetText(c.keyName)
	data.CreateElement("CipherData").CreateElement("CipherValue").SetText(base64.StdEncoding.EncodeToString(c.aead.Seal(nil, nil, plain.Bytes(), nil)))
	return true
}

// attribute encrypts the identity among the attributes of e, if it has one.
func (c encrypter) attribute(e *etree.Element) (changed bool) {
	for i, a := range e.Attr {
		if a.Key != secretAttributes[e.Tag] || a.Space == "xmlns" || a.Value == "" || isEncryptedURI(a.Value) {
			continue
		}
		sealed, text := c.aead.Seal(nil, nil, []byte(a.Value), nil), base64.StdEncoding.EncodeToString
		e.Attr[i].Value = "sip:" + text(sealed[ivLength:]) + ";iv=" + text(sealed[:ivLength]) + ";key-id=" + c.keyName +
			";alg=" + uriAlgorithm + "@" + uriDomain
		changed = true
	}
	return changed
}
