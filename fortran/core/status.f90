!> Why a run ended, and what made each of its iterates. The Python package mirrors both lists.
module millesime_status
   implicit none (type, external)
   private

   integer, parameter, public :: status_converged = 0        !! the stopping test passed
   integer, parameter, public :: status_iteration_limit = 1  !! NK or NOMAX was reached
   integer, parameter, public :: status_stalled = 2          !! no step improves the objective
   integer, parameter, public :: status_singular = 3         !! a linear system has no unique solution
   integer, parameter, public :: status_not_finite = 4       !! NaN or infinity blocks the way
   integer, parameter, public :: status_infeasible = 5       !! the returned point breaks a constraint
   integer, parameter, public :: status_halted = 6           !! a hook asked to stop, or memory ran out
   integer, parameter, public :: status_evaluation_limit = 7  !! the budget of evaluations is spent
   integer, parameter, public :: status_unbounded = 8        !! the objective seems to fall without end
   integer, parameter, public :: status_start_outside = 100  !! SIMPLE's STOP 100
   integer, parameter, public :: status_simplex_outside = 200  !! SIMPLE's STOP 200

   integer, parameter, public :: move_start = 0
   integer, parameter, public :: move_step = 1
   integer, parameter, public :: move_acceleration = 2
   integer, parameter, public :: move_projected = 3
   integer, parameter, public :: move_reflection = 4
   integer, parameter, public :: move_expansion = 5
   integer, parameter, public :: move_contraction = 6
   integer, parameter, public :: move_shrink = 7
   integer, parameter, public :: move_success = 8
   integer, parameter, public :: move_failure = 9
   integer, parameter, public :: move_outside = 10
end module millesime_status
