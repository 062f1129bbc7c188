-- A Wireshark dissector for SwitchFS's UDP packets: the dirty-set header, envelopes and their messages.
-- docs/switch.md and docs/wire.md describe the formats. It knows a packet by its content, on any port.

local switchfs = Proto("switchfs", "SwitchFS")

local DIRTY_MAGIC, DIRTY_BYTES, ENVELOPE_MAGIC, VERSION, TAG_BYTES = 0xd5, 40, 0x5f, 1, 16
local ENVELOPE_FIXED_BYTES = 7

-- A layout is a list of fields in their order on the wire. "a?b" is b, if a was neither 0 nor empty, and "a!b"
-- is b if it was. "a*b" is b, a times. A word in capitals is one of these layouts.
local layouts = {
	ACL = "acl_count acl_count*acl_entry",
	HANDLE = "handle.id handle.stamp mode has_quota?quota.root has_policy?policy uid gid ACL ACL handle.signature",
	ANCESTOR = "ancestor.id ancestor.stamp",
	INODE = "name name?via",
	ATTRIBUTES = "ino mode nlink uid gid size atime mtime ctime",
	LAYOUT = "policy layout.groups layout.slots*layout.node layout.stale layout.joining layout.losses " ..
		"layout.epoch layout.generation",
	GRANT = "ticket.rights ticket.issued ticket.lifetime ticket.signature",
	KEY = "record.kind record.shard record.id name",
	TALLY = "quota.root ticket used.inodes used.bytes grown.inodes grown.bytes",
	TRACKING = "tracking.since tracking.digest tracker",
	LENT = "parts tracker epoch lent_key stamp parent name value data",
	CLIENT = "client_address client_port",
}

local dirty_ops = { "QUERY", "INSERT", "REMOVE" }
local dirty_results = { [0] = "UNSTAMPED", "CLEAN", "DIRTY", "DONE", "DELIVERED", "FULL", "STALE" }

local envelopes = {
	[1] = { "REQUESTS", "session key_id role uid gid view" },
	[2] = { "REPLIES", "session clock tracker" },
	[3] = { "PEER", "to incarnation to_incarnation" },
	[4] = { "REFUSAL", "session" },
	[5] = { "VIEW", "session" },
	[6] = { "CACHED", "session instance_address instance_port leaving" },
	[7] = { "FORWARDED", "session key_id role uid gid view CLIENT borrower directory tracker epoch clean" },
	[8] = { "LOANS", "session" },
}

-- A request has its slot and sequence before these.
local requests = {
	[0] = { "CONTEXT", "uid gid checked group_count group_count*gid HANDLE detached depth depth*ANCESTOR" },
	[1] = { "GETATTR", "INODE flags" },
	[2] = { "CREATE", "since name mode umask" },
	[3] = { "MKDIR", "since name mode umask" },
	[4] = { "DELETE", "since name" },
	[5] = { "RMDIR", "since name" },
	[6] = { "OPEN", "since INODE flags mode umask" },
	[7] = { "SETATTR", "since INODE flags mode uid gid atime mtime size" },
	[8] = { "MKNOD", "since name flags mode umask number value" },
	[9] = { "RENAME", "since name flags second other" },
	[10] = { "LINK", "since name other" },
	[11] = { "GETXATTR", "INODE flags second" },
	[12] = { "SETXATTR", "since INODE flags second value" },
	[13] = { "LISTXATTR", "INODE flags" },
	[14] = { "POLICY", "since INODE flags number" },
	[15] = { "STAGE", "since name flags number value" },
	[16] = { "REFRESH", "" },
	[17] = { "SEARCH", "" },
	[19] = { "READDIR", "flags second number" },
	[33] = { "PUBLISH", "since flags number" },
	[34] = { "LOCK", "since flags lock.owner lock.start lock.end lock.pid lock.type lock.is_flock" },
	[35] = { "TICKET", "" },
	[36] = { "EXCLUDE", "since number" },
	[40] = { "WARRANT", "number" },
	[41] = { "CUSTODY", "since flags number value" },
	[42] = { "CENSUS", "value" },
	[43] = { "CUT", "flags number value" },
	[44] = { "SHADOW", "since flags number value" },
	[45] = { "BORROW", "number value" },
	[46] = { "BULK", "since flags number value" },
	[47] = { "LEASE", "number" },
	[48] = { "SYNC", "flags number" },
	[49] = { "STATUS", "" },
	[50] = { "REVOKE", "number" },
	[51] = { "SWEEP", "flags number" },
	[52] = { "FREEZE", "since number" },
	[53] = { "SCAN", "flags KEY" },
	[54] = { "REPAIR", "since KEY value" },
	[55] = { "RENEW", "number" },
	[56] = { "GARBAGE", "flags number value" },
	[57] = { "TRACK", "flags number" },
	[58] = { "QUOTA", "since INODE number value" },
	[59] = { "SURVEY", "flags number value" },
	[60] = { "ADOPT", "value" },
	[61] = { "EXPORT", "value" },
	[62] = { "IMPORT", "flags number value" },
}

-- By the bit of `parts` that announces each.
local reply_parts = {
	{ 1, "ATTRIBUTES" }, { 2, "HANDLE" }, { 32, "LAYOUT" }, { 64, "GRANT" }, { 4, "number stamp" }, { 8, "data" },
}

local peer_messages = {
	[1] = { "HELLO", "view digest TRACKING stamp trimmed last applied heard wants_reply" },
	[2] = { "PUSH", "previous durable changes" },
	[3] = { "ACK", "applied synced gap" },
	[4] = { "MARK", "directory ticket" },
	[5] = { "PULL", "directory round stamp directory!TRACKING directory!range" },
	[6] = { "ANSWER", "directory round last ready" },
	[7] = { "END", "directory round" },
	[8] = { "PREPARE", "transaction leg leg_kind id name" },
	[9] = { "VOTE", "transaction leg id status ino file_type inode" },
	[10] = { "RELEASE", "transaction after" },
	[11] = { "INSERT", "directory ticket reply reply?CLIENT" },
	[12] = { "INSERTED", "directory ticket result" },
	[13] = { "USAGE", "TALLY" },
	[14] = { "ALLOWANCE", "TALLY limit.inodes limit.bytes" },
}

local loan_messages = {
	[1] = { "GRANT", "loan_kind id event LENT" },
	[2] = { "RECALL", "loan_kind id event" },
	[3] = { "RETURN", "loan_kind id event" },
	[4] = { "REQUEST", "loan_kind id event" },
}

-- How each field is encoded. Any that is not here is a varint.
local encodings = {
	u8 = "version role tracker checked group_count detached depth acl_count flags status parts lock.type " ..
		"lock.is_flock layout.groups layout.node layout.losses ticket.rights record.kind heard " ..
		"wants_reply gap range ready leg leg_kind file_type result leaving clean loan_kind",
	u16 = "envelope_size worker to slot record.shard client_port instance_port layout.stale layout.joining",
	u64 = "session borrower key_id clock since handle.signature ino lock.owner digest ticket.issued ticket.signature",
	i64 = "atime mtime ctime",
	acl = "acl_entry",
	text = "name second",
	bytes = "value other data changes inode reply",
}
local fixed_bytes = { u8 = 1, u16 = 2, u64 = 8, i64 = 8, acl = 5 }
local field_types = { u8 = "uint8", u16 = "uint16", i64 = "int64", text = "string", acl = "bytes", bytes = "bytes" }

local fields, encoding_of = {}, {}

local function declare(name, kind, ...)
	fields[name] = fields[name] or ProtoField[kind]("switchfs." .. name, name:match("[^.]*$"), ...)
end

local function declare_layout(layout)
	for name in layout:gmatch("[%l][%l_.]*") do
		declare(name, field_types[encoding_of[name]] or "uint64")
	end
end

local function declare_choice(name, choices)
	local names = {}
	for number, choice in pairs(choices) do
		names[number] = choice[1]
		declare_layout(choice[2])
	end
	declare(name, "uint8", base.DEC, names)
end

for encoding, names in pairs(encodings) do
	for name in names:gmatch("%S+") do
		encoding_of[name] = encoding
	end
end
declare("result", "uint8", base.DEC, dirty_results)
declare("tracker", "uint8", base.DEC, { [0] = "switch", "none", "server", "owner" })
declare("session", "uint64", base.HEX)
declare("key_id", "uint64", base.HEX)
declare("mode", "uint64", base.OCT)
declare("umask", "uint64", base.OCT)
declare("tag", "bytes")
declare_choice("kind", envelopes)
declare_choice("opcode", requests)
declare_choice("peer", peer_messages)
declare_choice("loan", loan_messages)
declare_layout("version envelope_size worker slot sequence status parts number stamp data")
for _, layout in pairs(layouts) do
	declare_layout(layout)
end

-- Name, bytes, type and how it is shown; from offset 1, and big-endian.
local dirty_header = {
	{ "version", 1, "uint8" }, { "op", 1, "uint8", base.DEC, dirty_ops },
	{ "result", 1, "uint8", base.DEC, dirty_results }, { "set", 4, "uint32" }, { "tag", 4, "uint32", base.HEX },
	{ "sequence", 4, "uint32" }, { "epoch", 4, "uint32" }, { "target_ip", 4, "ipv4" },
	{ "alternative_ip", 4, "ipv4" }, { "origin_ip", 4, "ipv4" }, { "target_port", 2, "uint16" },
	{ "alternative_port", 2, "uint16" }, { "origin_port", 2, "uint16" }, { "sender", 2, "uint16" },
}
for _, row in ipairs(dirty_header) do
	declare("dirty." .. row[1], row[3], row[4], row[5])
end

local all_fields = {}
for _, field in pairs(fields) do
	all_fields[#all_fields + 1] = field
end
switchfs.fields = all_fields

local malformed = ProtoExpert.new("switchfs.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
switchfs.experts = { malformed }

-- A reader is { buffer, at, limit }, and remembers under each field's name its last number or length.

local function take(reader, size)
	if size > reader.limit - reader.at then
		error("cut short", 0)
	end
	reader.at = reader.at + size
	return reader.buffer(reader.at - size, size)
end

local function take_varint(reader)
	local start, value = reader.at, UInt64(0)
	for shift = 0, 63, 7 do
		local byte = take(reader, 1):uint()
		value = value + UInt64(byte % 128):lshift(shift)
		if byte < 128 then
			return value, reader.buffer(start, reader.at - start)
		end
	end
	error("a varint is too long", 0)
end

local function read_field(reader, tree, name)
	local encoding = encoding_of[name]
	if fixed_bytes[encoding] then
		local range = take(reader, fixed_bytes[encoding])
		tree:add_le(fields[name], range)
		if name == "layout.groups" then -- each has a slot for every piece and parity of the policy
			local policy = reader.last.policy
			reader.last["layout.slots"] = range:uint() * (math.floor(policy / 8) % 16 + math.floor(policy / 128))
		end
		return encoding == "u8" and range:uint()
	end

	local value, range = take_varint(reader)
	local number = value:tonumber()
	if name == "mode" then
		reader.last.has_quota = math.floor(number / 0x10000) % 2
		reader.last.has_policy = math.floor(number / 0x20000) % 2
	end
	if not encoding then
		tree:add(fields[name], range, value)
	elseif number > 0 and encoding == "text" then
		tree:add_packet_field(fields[name], take(reader, number), ENC_UTF_8)
	elseif number > 0 then
		tree:add(fields[name], take(reader, number))
	end
	return number
end

local function read(reader, tree, layout)
	for word in layout:gmatch("%S+") do
		local condition, sign, name = word:match("^(.+)([?!*])(.+)$")
		local times = 1
		if sign == "*" then
			times = reader.last[condition]
		elseif sign then
			times = (reader.last[condition] == 0) == (sign == "!") and 1 or 0
		end
		name = name or word
		for _ = 1, times do
			if layouts[name] then
				read(reader, tree, layouts[name])
			else
				reader.last[name] = read_field(reader, tree, name)
			end
		end
	end
end

-- Reads the byte that selects among the choices, and returns that one's name and layout.
local function choose(reader, tree, field, choices)
	local range = take(reader, 1)
	local choice = choices[range:uint()] or error("unknown " .. field .. " " .. range:uint(), 0)
	tree:add(fields[field], range)
	return choice[1], choice[2]
end

-- By the envelope's kind: each reads one message, and returns its name.
local read_message = {}

function read_message.REQUESTS(reader, tree)
	local name, layout = choose(reader, tree, "opcode", requests)
	read(reader, tree, name == "CONTEXT" and layout or "slot sequence " .. layout)
	return name
end

function read_message.REPLIES(reader, tree)
	read(reader, tree, "slot sequence status parts")
	local parts = reader.last.parts
	for _, part in ipairs(reply_parts) do
		if math.floor(parts / part[1]) % 2 == 1 then
			read(reader, tree, part[2])
		end
	end
	return reader.last.status == 0 and "OK" or "ERROR " .. reader.last.status
end

function read_message.PEER(reader, tree)
	local name, layout = choose(reader, tree, "peer", peer_messages)
	read(reader, tree, layout)
	return name
end

read_message.FORWARDED, read_message.CACHED = read_message.REQUESTS, read_message.REPLIES

function read_message.LOANS(reader, tree)
	local name, layout = choose(reader, tree, "loan", loan_messages)
	read(reader, tree, layout)
	return name
end

function read_message.VIEW(reader, tree)
	tree:add(fields.data, take(reader, reader.limit - reader.at))
	return "VIEW"
end

-- The summary counts repeats, as a datagram may hold dozens of one request.
local function note(summary, text)
	if summary.counts[text] == nil then
		summary[#summary + 1] = text
	end
	summary.counts[text] = (summary.counts[text] or 0) + 1
end

local function read_envelope(reader, parent, summary)
	local start, datagram_limit = reader.at, reader.limit
	local head = take(reader, 4)
	local size = head(2, 2):le_uint()
	if head(0, 1):uint() ~= ENVELOPE_MAGIC or head(1, 1):uint() ~= VERSION then
		error("not an envelope of version " .. VERSION, 0)
	end
	if size < ENVELOPE_FIXED_BYTES or start + size + TAG_BYTES > datagram_limit then
		error("the envelope's size does not fit", 0)
	end

	local tree = parent:add(reader.buffer(start, size + TAG_BYTES), "Envelope")
	reader.at, reader.limit = start + 1, start + size
	read(reader, tree, "version envelope_size")
	local kind, layout = choose(reader, tree, "kind", envelopes)
	tree:append_text(": " .. kind)
	read(reader, tree, "worker " .. layout)
	if not read_message[kind] then
		note(summary, kind)
	end
	while reader.at < reader.limit do
		local from = reader.at
		local item = tree:add(reader.buffer(from, 1), "Message")
		local name = (read_message[kind] or error("bytes after the header", 0))(reader, item)
		item:set_text(name):set_len(reader.at - from)
		if name ~= "CONTEXT" then
			note(summary, name)
		end
	end
	reader.limit = datagram_limit
	tree:add(fields.tag, take(reader, TAG_BYTES))
end

local function read_dirty_header(reader, parent, summary)
	local header = take(reader, DIRTY_BYTES)
	local tree, at = parent:add(header, "Dirty-set header"), 1
	for _, row in ipairs(dirty_header) do
		tree:add(fields["dirty." .. row[1]], header(at, row[2]))
		at = at + row[2]
	end
	local op, result = dirty_ops[header(2, 1):uint()], dirty_results[header(3, 1):uint()]
	if not op or not result then
		error("unknown operation or result", 0)
	end
	note(summary, "[" .. op .. " " .. result .. "]")
end

local function read_datagram(reader, tree, summary)
	if reader.buffer(0, 1):uint() == DIRTY_MAGIC then
		read_dirty_header(reader, tree, summary)
	end
	-- Zeros pad the probes of `switchfs doctor`.
	while reader.at < reader.limit and (reader.at ~= DIRTY_BYTES or reader.buffer(reader.at, 1):uint() ~= 0) do
		read_envelope(reader, tree, summary)
	end
end

function switchfs.dissector(buffer, packet, root)
	local tree, summary = root:add(switchfs, buffer()), { counts = {} }
	local reader = { buffer = buffer, at = 0, limit = buffer:len(), last = {} }
	local sound, cause = pcall(read_datagram, reader, tree, summary)
	if not sound then
		tree:add_proto_expert_info(malformed, "Malformed: " .. tostring(cause))
		note(summary, "[malformed]")
	end
	for i, text in ipairs(summary) do
		summary[i] = summary.counts[text] > 1 and text .. " x" .. summary.counts[text] or text
	end
	packet.cols.protocol = "SwitchFS"
	packet.cols.info = table.concat(summary, " ")
	return buffer:len()
end

local function is_ours(buffer)
	if buffer:len() < ENVELOPE_FIXED_BYTES + TAG_BYTES or buffer(1, 1):uint() ~= VERSION then
		return false
	end
	if buffer(0, 1):uint() == DIRTY_MAGIC then
		return buffer:len() >= DIRTY_BYTES and dirty_ops[buffer(2, 1):uint()] ~= nil
	end
	return buffer(0, 1):uint() == ENVELOPE_MAGIC and envelopes[buffer(4, 1):uint()] ~= nil
end

switchfs:register_heuristic("udp", function(buffer, packet, root)
	return is_ours(buffer) and switchfs.dissector(buffer, packet, root) > 0
end)
DissectorTable.get("udp.port"):add_for_decode_as(switchfs)
