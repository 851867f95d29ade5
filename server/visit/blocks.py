"""A calibration in blocks, with a model that is refitted between them."""

from base64 import b64decode

from ...models.model_file import parse_model, read_model
from ...models.training.options import Options
from .cueing import CALIBRATING, Cueing
from .job import Job
from .listing import SO_FAR


class Blocks(Cueing):
    """Each is a recording of its own, so that the earlier ones can be read while it runs.

    A lead-in of rest only serves the first block's feedback.
    """

    interlude = "the model is learning from the runs so far"

    def _begin_job(self) -> Job | None:
        if self._trials.is_done:
            return None
        self._service.run(None, None, why=CALIBRATING)
        if self._trials.lead_in_s:
            return Job(job="untuned", recording=str(self.paths.pop()))
        decoder = self._trials.protocol.decoder
        self._out = self._seat.folder.new_path(self._seat.code, decoder + SO_FAR, ".bmui")
        options = Options(decoder=decoder).model_dump(mode="json")
        paths = list(map(str, self.paths))
        return Job(job="train", recordings=paths, options=options, out=str(self._out))

    def _take(self, job: Job) -> None:
        if job.state != "done":
            self._record(None)
        elif self._trials.lead_in_s:
            self._record(parse_model(b64decode(job.result["model"]), "the pretrained encoder"))
        else:
            self._record(read_model(self._out))
        self._trials.next_block(job.error or "".join(job.result.get("notes", [])[-1:]))
