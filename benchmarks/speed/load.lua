-- Posts the lines of a file in turn. Arguments: the file, a name for this run, and text that a good answer holds.
-- In a line, @ stands for an id that no other request has.
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  bodies, run, expected = {}, args[2], args[3]
  sent, good, shed = 0, 0, 0
  for line in io.lines(args[1]) do table.insert(bodies, line) end
  -- Each run starts elsewhere, so that it meets other refs and keys than the last.
  first = tonumber(run, 16) % #bodies
  wrk.headers["Authorization"] = "Bearer storefront"
  wrk.headers["Content-Type"] = "application/json"
end

function request()
  sent = sent + 1
  return wrk.format("POST", nil, nil, (bodies[(first + sent) % #bodies + 1]:gsub("@", run .. "-" .. sent)))
end

function response(status, headers, body)
  if status == 200 and body:find(expected, 1, true) then good = good + 1 end
  if status == 503 and headers["retry-after"] then shed = shed + 1 end
end

function done(summary, latency)
  local good, shed, lost = threads[1]:get("good"), threads[1]:get("shed"), summary.errors
  local errors = summary.requests - good - shed + lost.connect + lost.read + lost.write + lost.timeout
  print(good / summary.duration * 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3, good, shed, errors)
end
