-- Backtracking, closures, hashing and string building. The argument is how many times to do it all.
local function queens(size)
  local columns, rising, falling = {}, {}, {}
  local function place(row)
    if row > size then return 1 end
    local count = 0
    for column = 1, size do
      if not (columns[column] or rising[row + column] or falling[row - column]) then
        columns[column], rising[row + column], falling[row - column] = true, true, true
        count = count + place(row + 1)
        columns[column], rising[row + column], falling[row - column] = false, false, false
      end
    end
    return count
  end
  return place(1)
end

local function commonestWord(count)
  local seen, best, state = {}, "", 7
  for _ = 1, count do
    state = (state * 48271) % 2147483647
    local word = tostring(state % 5003):reverse():rep(2, "-"):upper()
    seen[word] = (seen[word] or 0) + 1
    if seen[word] > (seen[best] or 0) then best = word end
  end
  return best
end

for _ = 1, tonumber(arg[1]) do print(queens(10), commonestWord(150000)) end
