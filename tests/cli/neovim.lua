-- Drives the language server as a user would, and prints what the user would see. It runs on Neovim
-- 0.7 and later.

local client = vim.lsp.start_client({
  name = "esofsd",
  cmd = { "esofsd", "lsp" },
  flags = { debounce_text_changes = 0 },
})

local function say(text)
  io.stdout:write(text .. "\n")
end

local function await(what, holds)
  assert(vim.wait(60000, holds, 5), "waited in vain for " .. what)
end

local function edit(file)
  vim.cmd("edit " .. file)
  vim.lsp.buf_attach_client(0, client)
  await("the server", function() return vim.lsp.get_client_by_id(client).initialized end)
end

local function await_diagnostics(count)
  await(count .. " diagnostics", function() return #vim.diagnostic.get(0) == count end)
  for _, found in ipairs(vim.diagnostic.get(0)) do
    local marked = vim.fn.getline(found.lnum + 1):sub(found.col + 1, found.end_col)
    say(("line %d marks %s: %s"):format(found.lnum + 1, marked, found.message:match("[^\n]*")))
  end
end

local function diagnostic_comes_and_goes()
  edit("count.txt")
  vim.fn.setline(2, "add a 1 😀 é")
  await_diagnostics(1)
  vim.fn.setline(2, "add a 1")
  await_diagnostics(0)
end

local function quick_fix_applies()
  vim.fn.setline(4, '"😀" endl')
  await_diagnostics(1)
  vim.ui.select = function(choices, _, choose) choose(choices[1]) end
  vim.fn.cursor(4, 1)
  vim.lsp.buf.code_action()
  await_diagnostics(0)
  say(table.concat(vim.fn.getline(4, "$"), " / "))
end

local function jump_leads_to_its_label()
  vim.fn.cursor(3, 9)
  vim.lsp.buf.definition()
  await("the jump", function() return vim.fn.line(".") ~= 3 end)
  say("the cursor is on " .. vim.fn.getline("."))
end

local function hover_explains_bits()
  edit("h.ftw")
  vim.fn.cursor(1, 20)
  vim.lsp.buf.hover()
  await("the window", function() return #vim.api.nvim_list_wins() == 2 end)
  local shown = vim.api.nvim_win_get_buf(vim.api.nvim_list_wins()[2])
  say(table.concat(vim.api.nvim_buf_get_lines(shown, 0, -1, false), " / "))
end

local succeeded, problem = pcall(function()
  diagnostic_comes_and_goes()
  quick_fix_applies()
  jump_leads_to_its_label()
  hover_explains_bits()
end)
if not succeeded then
  say(problem)
end
vim.cmd("qall!")
