package protection

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/mc"
)

// mayBeEncrypted reports whether p is XML that is worth searching for what is encrypted.
func mayBeEncrypted(p mc.Part) bool {
	return isXML(p) && (bytes.Contains(p.Data, []byte("EncryptedData")) || bytes.Contains(p.Data, []byte(";key-id=")))
}

func isMarkedEncrypted(e *etree.Element) bool {
	return strings.EqualFold(e.SelectAttrValue("type", ""), "Encrypted")
}

// encryptedContent returns the EncryptedData that is all the content of e, or nil.
func encryptedContent(e *etree.Element) *etree.Element {
	children := e.ChildElements()
	if len(children) != 1 || !is(children[0], encryptionSpace, "EncryptedData") || strings.TrimSpace(e.Text()+children[0].Tail()) != "" {
		return nil
	}
	return children[0]
}

func isEncryptedURI(value string) bool {
	user, _, _ := strings.Cut(value, "@")
	return strings.HasPrefix(user, "sip:") && strings.Contains(user, ";iv=") && strings.Contains(user, ";key-id=")
}

// decrypter decrypts what one sender has encrypted under any of the keys.
type decrypter struct {
	keys   []config.SPK
	sender string
}

// document returns an XML document in the clear.
func (d decrypter) document(data []byte) ([]byte, error) {
	return rewrite(data, func(e *etree.Element) (changed bool, err error) {
		for i, a := range e.Attr {
			if !isEncryptedURI(a.Value) {
				continue
			}
			if e.Attr[i].Value, err = d.uri(a.Value); err != nil {
				return false, err
			}
			changed = true
		}
		if encrypted := encryptedContent(e); encrypted != nil {
			return true, d.content(e, encrypted)
		}
		if isMarkedEncrypted(e) {
			return false, errors.New("it is marked as encrypted, but its content is not one EncryptedData")
		}
		return changed, nil
	})
}

// content puts the plaintext of encrypted in its place, where the namespaces of e apply to it.
func (d decrypter) content(e, encrypted *etree.Element) error {
	if method := algorithm(only(encrypted, encryptionSpace, "EncryptionMethod")); method != aes128GCM {
		return fmt.Errorf("the algorithm is %.80q; use %s", method, aes128GCM)
	}
	sealed, err := fromBase64(only(encrypted, encryptionSpace, "CipherData", "CipherValue").Text())
	if err != nil {
		return errors.New("the CipherValue is not base64")
	}
	plain, err := d.open(only(encrypted, signatureSpace, "KeyInfo", "KeyName").Text(), sealed)
	if err != nil {
		return err
	}
	content, err := readXML(plain)
	if err != nil {
		return errors.New("the plaintext is not XML") // the parser's error would quote it
	}
	tokens := slices.Clone(content.Child)
	removeContent(&content.Element)
	removeContent(e)
	for _, token := range tokens {
		if _, isInstruction := token.(*etree.ProcInst); !isInstruction {
			e.AddChild(token)
		}
	}
	if isMarkedEncrypted(e) {
		e.SelectAttr("type").Value = "Normal"
	}
	return nil
}

// uri decrypts sip:C;iv=V;key-id=K;alg=A@domain. Parameters after the domain, such as a method, stay.
func (d decrypter) uri(value string) (string, error) {
	user, host, _ := strings.Cut(strings.TrimPrefix(value, "sip:"), "@")
	fields := strings.Split(user, ";")
	params := map[string]string{}
	for _, field := range fields[1:] {
		name, value, _ := strings.Cut(field, "=")
		params[name] = value
	}
	if !strings.EqualFold(params["alg"], uriAlgorithm) {
		return "", fmt.Errorf("the algorithm of a URI is %.40q; use %s", params["alg"], uriAlgorithm)
	}
	iv, ivErr := fromBase64(params["iv"])
	ciphertext, err := fromBase64(fields[0])
	if ivErr != nil || err != nil || len(iv) != ivLength {
		return "", fmt.Errorf("an encrypted URI needs its ciphertext, and an iv of %d octets, in base64", ivLength)
	}
	plain, err := d.open(params["key-id"], slices.Concat(iv, ciphertext))
	if i := strings.IndexAny(host, ";?"); i >= 0 {
		return string(plain) + host[i:], err
	}
	return string(plain), err
}

func (d decrypter) open(keyName string, sealed []byte) ([]byte, error) {
	key, err := keyNamed(d.keys, keyName)
	if err != nil {
		return nil, err
	}
	plain, err := xmlCipher(key, d.sender).Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, fmt.Errorf("it was not encrypted under the key %08x as that is here", key.ID)
	}
	return plain, nil
}
