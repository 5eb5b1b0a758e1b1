!> A mesh of Radau IIA steps with three stages. They are of order 5 and L-stable, so a stiff system needs no short ones.
module millesime_radau
   use millesime_kinds, only: dp
   implicit none (type, external)
   private
   public :: lay_mesh, points_of_halves, invert

   real(dp), parameter :: root6 = sqrt(6.0_dp)
   real(dp), parameter, public :: abscissae(3) = [(4 - root6)/10, (4 + root6)/10, 1.0_dp]
   real(dp), parameter, public :: butcher(3, 3) = reshape( &
                                  [(88 - 7*root6)/360, (296 + 169*root6)/1800, (16 - root6)/36, &
                                   (296 - 169*root6)/1800, (88 + 7*root6)/360, (16 + root6)/36, &
                                   (-2 + 3*root6)/225, (-2 - 3*root6)/225, 1/9.0_dp], [3, 3])

   !> The steps between two knots of the control make a segment. Each step has three points, of which the last is its end.
   type, public :: mesh_t
      real(dp), allocatable :: h(:)        !! the length of each step
      integer, allocatable :: segment(:)   !! to which it belongs
      integer, allocatable :: last(:)      !! from 0: the last step of each segment
      real(dp), allocatable :: tau(:), weight(:)  !! the time of each point, and its weight in an integral
      real(dp), allocatable :: share(:)    !! that of the segment's last knot in the control there
      logical :: held = .false.            !! whether the control is constant in a segment. The first knot is then idle.
   end type mesh_t

contains

   pure subroutine lay_mesh(nodes, segment, held, mesh)
      real(dp), intent(in) :: nodes(0:)
      integer, intent(in) :: segment(:)
      logical, intent(in) :: held
      type(mesh_t), intent(out) :: mesh
      integer :: k

      mesh%h = nodes(1:) - nodes(:size(segment) - 1)
      mesh%segment = segment
      mesh%held = held
      allocate (mesh%last(0:segment(size(segment))), source=0)
      do k = 1, size(segment)
         mesh%last(segment(k)) = k
      end do
      mesh%tau = [(nodes(k - 1) + mesh%h(k)*abscissae(:2), nodes(k), k=1, size(segment))]
      mesh%weight = [(mesh%h(k)*butcher(3, :), k=1, size(segment))]
      allocate (mesh%share(size(mesh%tau)), source=1.0_dp)
      do k = 1, merge(0, size(segment), held)
         associate (left => nodes(mesh%last(segment(k) - 1)), right => nodes(mesh%last(segment(k))))
            mesh%share(3*k - 2:3*k) = (mesh%tau(3*k - 2:3*k) - left)/(right - left)
         end associate
      end do
   end subroutine lay_mesh

   !> The times of the six points of the two halves of each step.
   pure function points_of_halves(nodes) result(tau)
      real(dp), intent(in) :: nodes(0:)
      real(dp) :: tau(6*ubound(nodes, 1))
      integer :: k

      tau = [(nodes(k - 1) + (nodes(k) - nodes(k - 1))/2*[abscissae, 1 + abscissae], k=1, ubound(nodes, 1))]
   end function points_of_halves

   !> Replace the matrix of an implicit step by its inverse, by Gauss and Jordan's elimination. A singular one gives infinities.
   pure subroutine invert(n, a)
      integer, intent(in) :: n
      real(dp), intent(inout) :: a(n, n)
      real(dp) :: column(n), factor
      integer :: swaps(n), j, k

      do k = 1, n
         swaps(k) = k - 1 + max(1, maxloc(abs(a(k:, k)), dim=1))
         if (swaps(k) /= k) then
            column = a(k, :)
            a(k, :) = a(swaps(k), :)
            a(swaps(k), :) = column
         end if
         column = a(:, k)
         a(:, k) = 0
         a(k, k) = 1
         do j = 1, n
            factor = a(k, j)/column(k)
            a(:, j) = a(:, j) - factor*column
            a(k, j) = factor
         end do
      end do
      do k = n, 1, -1
         if (swaps(k) == k) cycle
         column = a(:, k)
         a(:, k) = a(:, swaps(k))
         a(:, swaps(k)) = column
      end do
   end subroutine invert
end module millesime_radau
