// Package request reads a SIP request for the parts of a node: what its body holds, which
// procedure it belongs to and who was proved to have sent it. The decoded body and the
// sender stay with the message, so no later part decodes or proves them again. The package
// neither routes nor authorises.
package request

import (
	"cmp"
	"strings"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Request is a received request, as every part sees it.
type Request struct {
	// Body and Info are never nil. They are shared with the other parts: change only a Copy.
	Body      *mc.Body
	Info      *mc.Info
	Procedure mc.Procedure
	// System is the domain of the proved sender. It is "" until the border or the participating
	// function has proved one. User is the sender's ID, if that is a local user.
	System, User string
}

// Read returns what req asks for. If the body cannot be read, the error says why and the result is
// that of a request without a body. A BYE gives no error: it ends its dialog whatever its body.
func Read(req *sip.Message) (Request, error) {
	body, err := Body(req)
	if req.Method == "BYE" {
		err = nil
	}
	return Request{
		Body: body, Info: cmp.Or(body.Info, &noInfo), Procedure: mc.Classify(req, body), System: Sender(req), User: req.Sender.User,
	}, err
}

var noInfo mc.Info

// Sender returns the domain of the system that req was proved to come from, or "".
func Sender(req *sip.Message) string {
	if s := req.Sender; len(s.Partners) > 0 {
		return s.Partners[0]
	}
	return req.Sender.User[strings.LastIndexByte(req.Sender.User, '@')+1:]
}
