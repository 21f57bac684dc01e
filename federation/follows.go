package federation

// Follows reports whether the Watch or the Delivery for another system's group follows any local user.
// Such a group is an ad hoc one, whatever its ID.
func (d *Directory) Follows(group string) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return len(d.followed[Key{Group: group, Watch: true}])+len(d.followed[Key{Group: group, Delivery: true}]) > 0
}
