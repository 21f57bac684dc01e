package system

// The kinds of record under which the parts of a node store their entities. The record of incidents looks for them
// there. Records outlive upgrades, so these never change.
const (
	GroupRecord    = "group"
	WatchRecord    = "watch"
	DeliveryRecord = "delivery"
	DialogRecord   = "dialog"
)
