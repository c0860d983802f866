-- wrk script: posts the lines of a file in turn, with a new random value in place of each "@".
-- Arguments: the file, a bearer key, and "keyed" to send a fresh Idempotency-Key each time.
local bodies, headers, keyed, sent = {}, {}, false, 0

function init(args)
  for line in io.lines(args[1]) do
    local before, after = line:match("^(.-)@(.*)$")
    bodies[#bodies + 1] = { before or line, after }
  end
  headers["Content-Type"] = "application/json"
  headers["Authorization"] = "Bearer " .. args[2]
  keyed = args[3] == "keyed"
  math.randomseed(os.time())
end

function request()
  sent = sent + 1
  local parts, unique = bodies[sent % #bodies + 1], tostring(math.random(1e12))
  -- With the count, since among a million random values two are likely to be equal.
  if keyed then headers["Idempotency-Key"] = unique .. "-" .. sent end
  return wrk.format("POST", nil, headers, parts[2] and parts[1] .. unique .. parts[2] or parts[1])
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "seconds": %f, "median_ms": %f, "p99_ms": %f, "most_ms": %f, "errors": %d}',
    summary.requests, summary.duration / 1e6, latency:percentile(50) / 1e3,
    latency:percentile(99) / 1e3, latency.max / 1e3,
    errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
