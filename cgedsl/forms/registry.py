"""Every functional form, by its keyword."""

from cgedsl.forms.ces import Ces
from cgedsl.forms.cet import Cet
from cgedsl.forms.cobb_douglas import CobbDouglas
from cgedsl.forms.form import Form
from cgedsl.forms.leontief import Leontief

FORMS: dict[str, Form] = {form.name: form for form in (Ces(), Cet(), CobbDouglas(), Leontief())}
