-- wrk's requests, each drawn afresh. Arguments: KIND FILES SIZE WEIGHT SEED [CATALOG]

local files, size, weight, header

local function draw()
  local chosen, indices = {}, {}
  while #indices < weight do
    local index = math.random(0, files - 1)
    if not chosen[index] then
      chosen[index] = true
      indices[#indices + 1] = index
    end
  end
  table.sort(indices)
  return indices
end

local kinds = {}

-- A binary query in the form of gaps, as the client sends it.
function kinds.query()
  local bytes, previous = {}, -1
  for _, index in ipairs(draw()) do
    local gap = index - previous - 1
    previous = index
    while gap > 127 do
      bytes[#bytes + 1] = gap % 128 + 128
      gap = math.floor(gap / 128)
    end
    bytes[#bytes + 1] = gap
  end
  local headers = { ["Content-Type"] = "application/vnd.wpir.query" }
  return wrk.format("POST", "/v1/query", headers, header .. string.char(unpack(bytes)))
end

function kinds.get()
  return wrk.format("GET", string.format("/files/%07d", math.random(0, files - 1)), {})
end

function kinds.ranges()
  local ranges = {}
  for position, index in ipairs(draw()) do
    ranges[position] = string.format("%d-%d", index * size, (index + 1) * size - 1)
  end
  return wrk.format("GET", "/pack", { Range = "bytes=" .. table.concat(ranges, ",") })
end

-- One file as large as a whole answer.
function kinds.whole()
  return wrk.format("GET", string.format("/whole/%07d", math.random(0, files / weight - 1)), {})
end

function init(args)
  files, size, weight = tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
  math.randomseed(tonumber(args[5]))
  header = "\1\0" .. (args[6] or ""):gsub("..", function(hex)
    return string.char(tonumber(hex, 16))
  end)
  draw_request = kinds[args[1]]
end

function request()
  return draw_request()
end

function done(summary, latency)
  local e = summary.errors
  print(string.format(
    '{"requests": %d, "seconds": %f, "median": %f, "p99": %f, "errors": %d}',
    summary.requests, summary.duration / 1e6, latency:percentile(50) / 1e6,
    latency:percentile(99) / 1e6, e.connect + e.read + e.write + e.status + e.timeout))
end
