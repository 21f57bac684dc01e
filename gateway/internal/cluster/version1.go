package cluster

import (
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// Nodes of the first release have no Message.Sender, and look for the sender of a forwarded request
// in its headers. This file translates for them, so that a cluster can be upgraded node by node.
// Nothing else reads or writes these headers.
const (
	version1Peers = "Mcfed-Peer"
	version1Job   = "Mcfed-Softphone-Job"
)

// forVersion1 returns a request that a node of any release understands.
func forVersion1(topic string, req *sip.Message) *sip.Message {
	switch topic {
	case "owner/dialog":
		req = req.Clone()
		req.Headers.Set(version1Peers, strings.Join(req.Sender.Partners, " "))
	case "owner/softphone":
		req = req.Clone()
		req.Headers.Del(version1Job)
		if job := map[string]string{"MESSAGE": "command", "INVITE": "dial-alert"}[req.Method]; job != "" && req.Sender.User != "" {
			req.Headers.Set(version1Job, job)
		}
	}
	return req
}

// fromVersion1 gives a forwarded request its sender, if the node that forwarded it did not.
func fromVersion1(topic, key string, req *sip.Message) {
	peers, job := req.Headers.Get(version1Peers), req.Headers.Get(version1Job)
	req.Headers.Del(version1Peers)
	req.Headers.Del(version1Job)
	switch {
	case req.Sender.User != "" || len(req.Sender.Partners) > 0:
	case topic == "owner/dialog":
		req.Sender.Partners = strings.Fields(peers)
	case topic == "owner/softphone" && (job == "command" || job == "dial-alert"):
		req.Sender.User = strings.TrimLeft(key, "0123456789") // the user, after the count of hops
	case topic == "owner/group" || topic == "owner/watch":
		// A user, or a function of a partner. Either has the domain of its system.
		req.Sender.User = strings.Trim(req.Headers.Get("P-Asserted-Identity"), "<>")
	}
}
