package protection

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/config"
)

// The function codes that tell the two XML keys apart.
const (
	forEncryption = 0x51
	forSignature  = 0x52
)

// xmlKey derives a working key from an SPK, for what one sender protects (TS 33.180 annex F).
// Unconfirmed: the inputs, and the use of the sender's PSI between servers, are known from one implementation.
func xmlKey(spk *config.SPK, function byte, sender string) []byte {
	identity := cmp.Or(spk.Identity, sender)
	input := append([]byte{function}, identity...)
	input = binary.BigEndian.AppendUint16(input, uint16(len(identity)))
	input = binary.BigEndian.AppendUint32(input, spk.ID)
	input = binary.BigEndian.AppendUint16(input, 4)
	return mac(spk.Key[:], input)[16:]
}

func mac(key, data []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(data)
	return h.Sum(nil)
}

// xmlCipher returns AES-128-GCM, with the IV in front of the ciphertext.
func xmlCipher(spk *config.SPK, sender string) cipher.AEAD {
	// Neither call fails for a key of 16 octets.
	block, _ := aes.NewCipher(xmlKey(spk, forEncryption, sender))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}

const ivLength = 12

func keyID(spk *config.SPK) []byte { return binary.BigEndian.AppendUint32(nil, spk.ID) }

func keyName(spk *config.SPK) string { return base64.StdEncoding.EncodeToString(keyID(spk)) }

// keyNamed returns the key whose ID is name, in base64.
func keyNamed(keys []config.SPK, name string) (*config.SPK, error) {
	id, err := fromBase64(name)
	if err != nil || len(id) != 4 {
		return nil, errors.New("the key's name is not 4 octets in base64")
	}
	for i := range keys {
		if keys[i].ID == binary.BigEndian.Uint32(id) {
			return &keys[i], nil
		}
	}
	return nil, fmt.Errorf("the key %x is not known here", id)
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "", " ", "", "\t", "")

// fromBase64 reads either alphabet, with or without padding and white space.
func fromBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(text))
}
