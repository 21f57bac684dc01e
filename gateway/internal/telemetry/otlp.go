package telemetry

import (
	"cmp"
	"encoding/binary"
	"strings"
	"time"
	"unicode/utf8"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protowire"
)

// Spans are written straight into their wire form. Going through the SDK's span, its snapshot and
// the generated messages would allocate some fifty objects for each, which a relay that takes tens
// of microseconds cannot afford.

// Field numbers of opentelemetry/proto/trace/v1/trace.proto and common/v1/common.proto.
const (
	scopeSpansField = 2

	traceIDField, spanIDField, parentField = 1, 2, 4
	nameField, kindField                   = 5, 6
	startField, endField                   = 7, 8
	attributeField, linkField, statusField = 9, 13, 15

	statusMessageField, statusCodeField = 2, 3
	keyField, valueField                = 1, 2
	stringValueField, intValueField     = 1, 3
)

// longestText bounds what a peer can put into a span or a ladder through an identity.
const longestText = 256

// appendSpan appends the fields of a Span message.
func appendSpan(b []byte, s *Span, o outcome, took time.Duration) []byte {
	b = appendIDs(b, &s.scope.place)
	if s.parent.IsValid() {
		b = appendBytes(b, parentField, s.parent[:])
	}
	b = appendString(b, nameField, clean(s.name()))
	b = appendVarint(b, kindField, int(s.step.Role.kind()))
	start := uint64(s.start.UnixNano())
	b = binary.LittleEndian.AppendUint64(protowire.AppendTag(b, startField, protowire.Fixed64Type), start)
	b = binary.LittleEndian.AppendUint64(protowire.AppendTag(b, endField, protowire.Fixed64Type), start+uint64(took))

	b = appendStringAttribute(b, "mc.procedure", s.step.Procedure)
	b = appendStringAttribute(b, "mc.role", string(s.step.Role))
	b = appendStringAttribute(b, "mc.group", s.step.Group)
	b = appendStringAttribute(b, "mc.partner", s.step.Partner)
	b = appendStringAttribute(b, "mc.from", s.step.From)
	b = appendStringAttribute(b, "mc.to", s.step.To)
	if o.status != 0 {
		b = appendIntAttribute(b, "sip.status", o.status)
	}
	if o.warning != 0 {
		b = appendIntAttribute(b, "mc.warning", o.warning)
	}
	b = append(b, s.extra...)

	var nested [48]byte
	for i := range s.links {
		if link := &s.links[i]; link.recorded {
			b = appendBytes(b, linkField, appendIDs(nested[:0], link))
		}
	}
	if o.failed() {
		b = appendStringAttribute(appendStringAttribute(b, "mc.rule", o.rule), "mc.cause", o.cause)
		message := cmp.Or(o.rule, "refused")
		if o.cause != "" {
			message += ": " + o.cause
		}
		status := appendString(nested[:0], statusMessageField, clean(message))
		b = appendBytes(b, statusField, appendVarint(status, statusCodeField, int(tracepb.Status_STATUS_CODE_ERROR)))
	}
	return b
}

func (r Role) kind() tracepb.Span_SpanKind {
	switch r {
	case Ingress, BorderIn, Admin:
		return tracepb.Span_SPAN_KIND_SERVER
	case Delivery, BorderOut, storing:
		return tracepb.Span_SPAN_KIND_CLIENT
	}
	return tracepb.Span_SPAN_KIND_INTERNAL
}

// appendIDs serves Span and Link, whose first two fields are the same.
func appendIDs(b []byte, p *place) []byte {
	return appendBytes(appendBytes(b, traceIDField, p.trace[:]), spanIDField, p.span[:])
}

func appendStringAttribute(b []byte, key, value string) []byte {
	if value == "" {
		return b
	}
	return appendCleanAttribute(b, key, clean(value))
}

func appendCleanAttribute(b []byte, key, value string) []byte {
	return appendString(appendAttributeHead(b, key, 1+protowire.SizeBytes(len(value))), stringValueField, value)
}

func appendIntAttribute(b []byte, key string, n int) []byte {
	return appendVarint(appendAttributeHead(b, key, 1+protowire.SizeVarint(uint64(n))), intValueField, n)
}

// appendAttributeHead appends a KeyValue up to the content of its AnyValue, which has the given size.
func appendAttributeHead(b []byte, key string, size int) []byte {
	b = appendLength(b, attributeField, 2+protowire.SizeBytes(len(key))+protowire.SizeBytes(size))
	return appendLength(appendString(b, keyField, key), valueField, size)
}

func appendLength(b []byte, field protowire.Number, size int) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.BytesType), uint64(size))
}

func appendBytes(b []byte, field protowire.Number, value []byte) []byte {
	return append(appendLength(b, field, len(value)), value...)
}

func appendString(b []byte, field protowire.Number, value string) []byte {
	return append(appendLength(b, field, len(value)), value...)
}

func appendVarint(b []byte, field protowire.Number, n int) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), uint64(n))
}

// clean makes text short and valid UTF-8. One bad string would make a collector refuse a whole batch.
func clean(text string) string {
	if text = text[:min(len(text), longestText)]; utf8.ValidString(text) {
		return text
	}
	return strings.ToValidUTF8(text, "\ufffd")
}
