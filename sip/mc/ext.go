package mc

// ExtNamespace holds what stage 2 needs and stage 3 lacks. A peer may ignore all of it.
const ExtNamespace = "urn:mcfed:ext:1"

// Ext holds the extension elements of an info body. Zero fields are absent.
type Ext struct {
	Revision uint64 `json:",omitempty"` // of the criteria
	Seq      uint64 `json:",omitempty"` // of a partner's notifications
	Modify   bool   `json:",omitempty"` // this get userlist is a modify criteria request
	Cause    Cause  `json:",omitempty"` // why users are removed
	Lease    int    `json:",omitempty"` // seconds for which a watch lasts unless renewed
	// Result is that of a data session's request return (TS 23.282 7.17.3.1.1
	// step 3), or of a modify alert response.
	Result  Result         `json:",omitempty"`
	Results []SystemResult `json:",omitempty"`
	// Recipients says that this one alert or cancel is for all users in the
	// resource list. Its 200 lists those who acknowledged.
	Recipients bool `json:",omitempty"`
	// Command makes a MESSAGE act on a group for a user who has no leg in it.
	Command Command `json:",omitempty"`
}

// Cause says why a partner removes users.
type Cause string

// The causes of a removal.
const (
	CauseMoved    Cause = "moved"
	CauseCriteria Cause = "criteria"
)

// Result says whether a request was authorised and carried out.
type Result string

// The results of a request.
const (
	Success Result = "success"
	Failure Result = "failure"
)

// Command is an action on a group, asked for outside any dialog.
type Command string

// The commands.
const (
	CommandStartCall Command = "start-call"
	CommandStartData Command = "start-data"
	CommandModify    Command = "modify"
	CommandRelease   Command = "release"
)

// SystemResult is how one partner system answered.
type SystemResult struct {
	Domain  string
	Outcome string // such as "ok", "pending", "refused" or "unreachable"
	Warning int    `json:",omitempty"` // as MCPTT counts
}
