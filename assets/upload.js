// Streams chosen or dropped files to the upload route. components/widgets/upload.py has the other half.
(() => {
  const SIDE_BY_SIDE = 4;
  const LOST = "The connection to the server was lost. Check that Dicrotic is still running, and try again.";
  const element = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
  const zone = () => document.querySelector("[data-upload-zone]");
  const statusOf = (target) => document.querySelector(`[data-upload-status="${CSS.escape(target)}"]`);
  const size = (bytes) => (bytes >= 1e9 ? `${(bytes / 1e9).toFixed(2)} GB` : `${(bytes / 1e6).toFixed(1)} MB`);
  let busy = false;

  function refuse(target, message) {
    statusOf(target)?.replaceChildren(element("p", { className: "upload-refusal", role: "alert", textContent: message }));
  }

  function send(method, url, body, open, onProgress) {
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open(method, url);
      request.responseType = "json";
      request.setRequestHeader("Content-Type", body instanceof Blob ? "application/octet-stream" : "application/json");
      if (onProgress) request.upload.onprogress = (event) => onProgress(event.loaded);
      request.onloadend = () => {
        open.delete(request);
        if (request.status === 200 && request.response && !request.response.error) return resolve(request.response);
        const refused = `The server refused the upload (HTTP ${request.status}). A proxy before it may limit the size.`;
        reject(new Error(request.response?.error || (request.status ? refused : LOST)));
      };
      open.add(request);
      request.send(body);
    });
  }

  async function upload(target, gathering) {
    if (busy || !statusOf(target)) return;
    busy = true;
    const base = statusOf(target).dataset.uploadUrl;
    const open = new Set();
    const bar = element("progress", { ariaLabel: "Upload" });
    const words = element("span", { textContent: "Listing the files…" });
    const cancel = element("button", { className: "upload-button", textContent: "Cancel" });
    let [url, stopped, cancelled] = [null, false, false];
    const stop = () => ((stopped = true), open.forEach((request) => request.abort()));
    const show = () => bar.isConnected || statusOf(target)?.replaceChildren(bar, words, cancel);
    cancel.onclick = () => ((cancelled = true), stop());
    show();
    try {
      const files = await gathering;
      if (!files.length) throw new Error("There is no file in it. Choose a folder that holds recordings.");
      const total = files.reduce((sum, { file }) => sum + file.size, 0);
      const { id } = await send("POST", base, JSON.stringify({ n_files: files.length, n_bytes: total }), open);
      url = `${base}/${id}`;
      let [next, arrived, sent] = [0, 0, 0];
      const sendFiles = async () => {
        while (next < files.length && !stopped) {
          const { file, name } = files[next++];
          let own = 0;
          const advance = (bytes) => {
            [sent, own] = [sent + bytes - own, bytes];
            bar.value = total ? sent / total : 1;
            const count = files.length > 1 ? ` · ${arrived.toLocaleString()} of ${files.length.toLocaleString()} files` : "";
            words.textContent = `Uploading ${size(sent)} of ${size(total)}${count}`;
            if (!stopped) show();
          };
          await send("PUT", `${url}?name=${encodeURIComponent(name.toWellFormed?.() ?? name)}`, file, open, advance);
          arrived += 1;
          advance(file.size);
        }
      };
      await Promise.all(Array.from({ length: SIDE_BY_SIDE }, sendFiles));
      if (stopped) throw new Error(LOST);
      await send("POST", url, "{}", open);
      statusOf(target)?.replaceChildren();
      if (statusOf(target)) dash_clientside.set_props(target, { data: { id } });
    } catch (error) {
      stop();
      if (url) send("DELETE", url, null, new Set()).catch(() => {});
      if (cancelled) statusOf(target)?.replaceChildren();
      else refuse(target, error.message);
    } finally {
      busy = false;
    }
  }

  async function filesUnder(entry) {
    if (entry.isFile) return [{ file: await new Promise(entry.file.bind(entry)), name: entry.fullPath.slice(1) }];
    const reader = entry.createReader();
    const found = [];
    // A folder is listed a hundred entries at a time.
    for (let some; (some = await new Promise(reader.readEntries.bind(reader))).length; ) {
      found.push(await Promise.all(some.filter(({ name }) => !name.startsWith(".")).map(filesUnder)));
    }
    return found.flat(2);
  }

  function dropped(transfer) {
    const items = [...transfer.items].filter(({ kind }) => kind === "file");
    const gathering = items.map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? filesUnder(entry) : { file, name: file.name };
    });
    return Promise.all(gathering).then((found) => found.flat());
  }

  const pickers = {
    file: element("input", { id: "upload-file" }),
    files: element("input", { id: "upload-files", multiple: true }),
    folder: element("input", { id: "upload-folder", webkitdirectory: true }),
  };
  for (const picker of Object.values(pickers)) {
    document.body.append(Object.assign(picker, { type: "file", hidden: true }));
    picker.addEventListener("change", () => {
      const files = [...picker.files].map((file) => ({ file, name: file.webkitRelativePath || file.name }));
      const target = picker.dataset.target || zone()?.dataset.uploadZone;
      picker.value = ""; // or the same file could not be chosen twice in a row
      if (files.length && target) upload(target, files.filter(({ name }) => !name.includes("/.")));
    });
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-upload-picks]");
    if (!button) return;
    pickers[button.dataset.uploadPicks].dataset.target = button.dataset.uploadTarget;
    pickers[button.dataset.uploadPicks].click();
  });
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault(); // on any page, or the browser would leave the app to show the file
    if (zone()) zone().dataset.over = "";
    else event.dataTransfer.dropEffect = "none";
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || delete zone()?.dataset.over);
  document.addEventListener("drop", (event) => {
    if (!zone() || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    delete zone().dataset.over;
    upload(zone().dataset.uploadZone, dropped(event.dataTransfer));
  });
  window.addEventListener("beforeunload", (event) => busy && event.preventDefault());
})();
