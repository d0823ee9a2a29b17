-- Double-precision arithmetic: a wave on a damped membrane, and its spectrum along one row.
local size = 96
local function grid(value)
  local rows = {}
  for y = 1, size do
    rows[y] = {}
    for x = 1, size do rows[y][x] = value(x, y) end
  end
  return rows
end
local height = grid(function(x, y) return math.exp(-((x - 30) ^ 2 + (y - 40) ^ 2) / 50) end)
local speed = grid(function() return 0.0 end)

local energy = 0.0
for _ = 1, 700 do
  for y = 2, size - 1 do
    local above, row, below, speeds = height[y - 1], height[y], height[y + 1], speed[y]
    for x = 2, size - 1 do
      speeds[x] = 0.999 * speeds[x] + 0.2 * (above[x] + below[x] + row[x - 1] + row[x + 1] - 4.0 * row[x])
    end
  end
  for y = 2, size - 1 do
    local row, speeds = height[y], speed[y]
    for x = 2, size - 1 do row[x] = row[x] + speeds[x] end
  end
  for frequency = 1, 16 do
    local real, imaginary = 0.0, 0.0
    for x = 1, size do
      local angle = 2 * math.pi * frequency * x / size
      real, imaginary = real + height[40][x] * math.cos(angle), imaginary + height[40][x] * math.sin(angle)
    end
    energy = energy + math.sqrt(real * real + imaginary * imaginary)
  end
end
print(("%.17g"):format(energy))
