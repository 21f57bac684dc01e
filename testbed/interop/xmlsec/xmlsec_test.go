//go:build interop

package xmlsec_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const (
	keyName        = "MAAAAQ==" // 30000001
	typeSignatures = "application/vnd.3gpp.mcptt-signed+xml"
	inclusive      = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	exclusive      = "http://www.w3.org/2001/10/xml-exc-c14n#"
)

var spk = []byte("sixteen octets..")

// bed is north's border, between a server that speaks plain XML and a partner whose protection is xmlsec1's work.
type bed struct {
	*lab.Lab
	t             *testing.T
	server, south *peer
}

type peer struct {
	*sip.Endpoint
	border   string
	requests chan *sip.Exchange
}

func newBed(t *testing.T) *bed {
	b := &bed{Lab: lab.New(t), t: t}
	north := b.System("north.example")
	b.server, b.south = b.newPeer(north.Local.String()), b.newPeer(north.Plain.String())
	key := b.Write("south.spk", fmt.Appendf(nil, "id: 30000001\nkey: %x\nrand: %032x\n", spk, 1))
	north.Front(b.server.Addrs()[0].String()).Set("limits.partner_check", "0s").Trust("south.example", b.south.Addrs()[0].String())["spk"] = []string{key}
	north.Start()
	return b
}

func (b *bed) newPeer(border string) *peer {
	p := &peer{border: "tcp://" + border, requests: make(chan *sip.Exchange, 16)}
	var err error
	p.Endpoint, err = sip.Listen(sip.Options{Listen: []string{"tcp://" + b.IP().String() + ":0"}}, sip.HandlerFunc(func(x *sip.Exchange) { p.requests <- x }))
	b.must(err)
	b.t.Cleanup(func() { p.Close() })
	return p
}

func (b *bed) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// cross sends req, and returns it as it arrives, if it does, and the response. That has the parts of answer.
func (b *bed) cross(req *sip.Message, from, to *peer, answer []mc.Part) (arrived, res *sip.Message) {
	responses := make(chan *sip.Message, 4)
	from.Send(sip.NewExchange(b.t.Context(), req, func(res *sip.Message) { responses <- res }), sip.Target{Addresses: []string{from.border}})
	for res == nil || res.Status < 200 {
		select {
		case x := <-to.requests:
			ok := sip.NewResponse(x.Request, 200)
			mc.Join(ok, answer)
			x.Respond(ok)
			arrived = x.Request
		case res = <-responses:
		case <-time.After(lab.Patience):
			b.t.Fatalf("no response to:\n%s", req)
		}
	}
	return arrived, res
}

// keyFile writes the working key of a sender, derived apart from the product's code.
func (b *bed) keyFile(function byte, psi string) string {
	h := hmac.New(sha256.New, spk)
	h.Write(slices.Concat([]byte{function}, []byte(psi), []byte{0, byte(len(psi)), 0x30, 0, 0, 1, 0, 4}))
	return b.Write("working.key", h.Sum(nil)[16:])
}

// xmlsec runs xmlsec1 on a document. It may read only local files.
func (b *bed) xmlsec(doc []byte, args ...string) []byte {
	b.t.Helper()
	var problems bytes.Buffer
	cmd := exec.CommandContext(b.t.Context(), lab.Require(b.t, "xmlsec1"), append(args, b.Write("document.xml", doc))...)
	cmd.Stderr = &problems
	out, err := cmd.Output()
	if err != nil {
		b.t.Fatalf("xmlsec1 %v: %v\n%s\n%s", args, err, problems.Bytes(), doc)
	}
	return out
}

// signatureArgs has xmlsec1 work on the nth signature, which is that of a part.
func (b *bed) signatureArgs(command string, n int, part mc.Part, psi string) []string {
	return []string{
		command, "--hmackey:" + keyName, b.keyFile(0x52, psi), "--node-xpath", fmt.Sprintf("/*/*[%d]", n),
		"--url-map:cid:" + strings.Trim(part.Headers.Get("Content-ID"), "<>"), b.Write("part.xml", part.Data),
	}
}

// open has xmlsec1 verify and decrypt each part of m.
func (b *bed) open(m *sip.Message, psi string) *mc.Body {
	b.t.Helper()
	parts, err := mc.Split(m)
	b.must(err)
	last := len(parts) - 1
	if last < 1 || parts[last].Type != typeSignatures || bytes.Contains(m.Body, []byte(".example")) || bytes.Contains(m.Body, []byte("threebytes")) {
		b.t.Fatalf("not protected:\n%s", m)
	}
	for i := range parts[:last] {
		b.xmlsec(parts[last].Data, b.signatureArgs("--verify", i+1, parts[i], psi)...)
		for bytes.Contains(parts[i].Data, []byte("EncryptedData")) {
			parts[i].Data = b.xmlsec(parts[i].Data, "--decrypt", "--aeskey:"+keyName, b.keyFile(0x51, psi))
		}
		parts[i].Data = bytes.ReplaceAll(parts[i].Data, []byte(`"Encrypted"`), []byte(`"Normal"`))
	}
	body, err := mc.Decode(parts[:last])
	b.must(err)
	return body
}

const encryptionTemplate = `<xenc:EncryptedData xmlns:xenc="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Content">
 <xenc:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
 <ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><ds:KeyName>` + keyName + `</ds:KeyName></ds:KeyInfo>
 <xenc:CipherData><xenc:CipherValue/></xenc:CipherData>
</xenc:EncryptedData>`

const signatureTemplate = `
 <ds:Signature>
  <ds:SignedInfo><!-- not signed -->
   <ds:CanonicalizationMethod Algorithm="%s"/>
   <ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"/>
   <ds:Reference URI="cid:%s" Id="r%d"><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference>
  </ds:SignedInfo>
  <ds:SignatureValue/><ds:KeyInfo><ds:KeyName>` + keyName + `</ds:KeyName></ds:KeyInfo>
 </ds:Signature>`

// protect has xmlsec1 encrypt each wrapped element of a body in the name of one PSI, and sign each part in that of another.
func (b *bed) protect(body mc.Body, encrypter, signer, canonicalisation string) []mc.Part {
	b.t.Helper()
	parts := body.Parts()
	signatures := []byte(`<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:unused="urn:x">`)
	for i := range parts {
		for p := &parts[i]; bytes.Contains(p.Data, []byte(`"Normal"`)); {
			p.Data = b.xmlsec([]byte(encryptionTemplate), "--encrypt", "--aeskey:"+keyName, b.keyFile(0x51, encrypter),
				"--xml-data", b.Write("plain.xml", p.Data), "--node-xpath", `(//*[@type="Normal"])[1]`)
			p.Data = bytes.Replace(p.Data, []byte(`"Normal"`), []byte(`"Encrypted"`), 1)
		}
		id := fmt.Sprintf("part%d@south", i)
		parts[i].Headers.Add("Content-ID", "<"+id+">")
		signatures = fmt.Appendf(signatures, signatureTemplate, canonicalisation, id, i)
	}
	signatures = append(signatures, "</signatures>"...)
	for i, part := range parts {
		signatures = b.xmlsec(signatures, b.signatureArgs("--sign", i+1, part, signer)...)
	}
	return append(parts, mc.Part{Type: typeSignatures, Data: signatures})
}

func psi(function, system string) string { return "sip:mcptt-" + function + "@" + system + ".example" }

func user(name, system string) string { return "sip:" + name + "@" + system + ".example" }

func alertBody(from, to string) mc.Body {
	return mc.Body{
		Info:     &mc.Info{RequestURI: user("ben", to), CallingUser: user("ana", from), CallingGroup: user("g", from), ClientID: "Zürich <&>", Alert: mc.True},
		Location: &mc.Location{Lat: 46.52, Lon: 8.61},
	}
}

func answerBody(system string) mc.Body {
	return mc.Body{Info: &mc.Info{CallingUser: user("ben", system)}}
}

func message(from, to string, parts []mc.Part) *sip.Message {
	req := sip.NewRequest("MESSAGE", psi("pf", to), psi("cf", from), psi("pf", to))
	req.Headers.Add("P-Asserted-Identity", "<"+psi("cf", from)+">")
	mc.AssertService(req, mc.PTT)
	mc.Join(req, parts)
	return req
}

func (b *bed) wantAlert(got *mc.Body, from, to string) {
	b.t.Helper()
	i, want := got.Info, alertBody(from, to).Info
	if i.RequestURI != want.RequestURI || i.CallingUser != want.CallingUser || i.ClientID != want.ClientID || got.Location == nil || int(got.Location.Lat) != 46 {
		b.t.Errorf("got %+v at %+v, want %+v", i, got.Location, want)
	}
}

func (b *bed) parse(m *sip.Message) *mc.Body {
	b.t.Helper()
	body, err := mc.Parse(m)
	if b.must(err); body.Info == nil {
		b.t.Fatalf("no info in:\n%s", m)
	}
	return body
}

func TestEachOpensWhatTheOtherProtects(t *testing.T) {
	b := newBed(t)
	for _, canonicalisation := range []string{inclusive, exclusive} {
		answer := b.protect(answerBody("south"), psi("pf", "south"), psi("pf", "south"), canonicalisation)
		arrived, res := b.cross(message("north", "south", new(alertBody("north", "south")).Parts()), b.server, b.south, answer)
		if b.parse(res).Info.CallingUser != user("ben", "south") {
			t.Fatalf("the server was answered:\n%s", res)
		}
		b.wantAlert(b.open(arrived, psi("cf", "north")), "north", "south")

		parts := b.protect(alertBody("south", "north"), psi("cf", "south"), psi("cf", "south"), canonicalisation)
		arrived, res = b.cross(message("south", "north", parts), b.south, b.server, new(answerBody("north")).Parts())
		if b.open(res, psi("pf", "north")).Info.CallingUser != user("ben", "north") {
			t.Fatalf("south was answered:\n%s", res)
		}
		b.wantAlert(b.parse(arrived), "south", "north")
	}
	for warning, keys := range map[int][2]string{mc.WarnIntegrity: {psi("cf", "south"), "other"}, mc.WarnUndecryptable: {"other", psi("cf", "south")}} {
		arrived, res := b.cross(message("south", "north", b.protect(answerBody("south"), keys[0], keys[1], inclusive)), b.south, b.server, nil)
		if arrived != nil || res.Status != 403 || mc.WarningOf(res) != warning {
			t.Errorf("want 403 with warning %d, got:\n%s", warning, res)
		}
	}
}
